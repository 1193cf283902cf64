"""Levels, classes and strata as the text that a model file holds."""

import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray


def spelled(label: Any) -> str:
    """As the reader spells it: without padding, with accents composed, and with 2.0 as 2."""
    text = str(int(label) if isinstance(label, float | np.floating) and float(label).is_integer() else label)
    text = re.sub(r"^[\s\ufeff\u200b\x1a]+|[\s\ufeff\u200b\x1a]+$", "", re.sub(r"\r\n?", "\n", text))
    return text if text.isascii() else re.sub(r"\s", " ", unicodedata.normalize("NFC", text))


def classes_in(schema: dict[str, Any], are_text: bool) -> NDArray[Any] | None:
    """A schema's classes. Unless they `are_text`, they become numbers or truth values if that loses nothing."""
    names = schema.get("classes") or schema.get("class_names")
    if not names or are_text:
        return np.array(names) if names else None
    if {name.lower() for name in names} == {"true", "false"}:
        return np.array([name.lower() == "true" for name in names])
    for kind in (int, float):
        try:
            numbers = [kind(name) for name in names]
        except ValueError:
            continue
        pairs = zip(names, numbers, strict=True)
        if len(set(numbers)) == len(names) and all(name.lstrip("+") in (str(at), spelled(at)) for name, at in pairs):
            return np.array(numbers)
    return np.array(names)
