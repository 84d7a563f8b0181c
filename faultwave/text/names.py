"""The names of buses and elements."""

import itertools
import unicodedata
from collections.abc import Container


def clean_name(name: object) -> str:
    """Names compare equal however an editor composed their accents."""
    return unicodedata.normalize("NFC", str(name)).strip()


def unused_name(stem: str, taken: Container[str], joint: str = "") -> str:
    """The stem itself or, if that is taken, the stem with the lowest number from 2 that is not."""
    numbered = (f"{stem}{joint}{k}" for k in itertools.count(2))
    return next(name for name in itertools.chain([stem], numbered) if name not in taken)
