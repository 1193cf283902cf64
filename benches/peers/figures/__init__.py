"""A module with a `measure` for each name that measure.py takes, and what those share."""
