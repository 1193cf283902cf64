"""Levels, classes and strata as the text that a model file holds."""

import operator
import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray


def spelled(label: Any) -> str:
    """As the reader spells it: without padding, with accents composed, and with 2.0 as 2."""
    text = str(int(label) if isinstance(label, float | np.floating) and float(label).is_integer() else label)
    if text.isascii() and text.isprintable():
        return text.strip()
    text = text.encode(errors="backslashreplace").decode()
    text = re.sub(r"^[\s\ufeff\u200b\x1a]+|[\s\ufeff\u200b\x1a]+$", "", re.sub(r"\r\n?", "\n", text))
    return text if text.isascii() else re.sub(r"\s", " ", unicodedata.normalize("NFC", text))


def is_missing(label: Any) -> bool:
    """Whether it is None, blank, or a NaN, NaT or NA, none of which equals itself."""
    is_equal = operator.eq(label, label)
    return label is None or not isinstance(is_equal, bool | np.bool_) or not is_equal or not str(label).strip()


def classes_in(schema: dict[str, Any], are_text: bool = False) -> NDArray[Any] | None:
    """A schema's classes. Unless they `are_text`, they become numbers or truth values if that loses nothing."""
    names = schema.get("classes") or schema.get("class_names")
    if not names or are_text or schema.get("text_classes"):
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
