"""Keeps the outputs of a command off its inputs and off each other.

Every read and write in `files` is noted here, so the guard also covers the files that no option names.
"""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from faultwave.errors import FaultwaveError

_INPUT = "the file belongs to the input of this command, and an input is never overwritten"
_OUTPUT = "two outputs of this command need this name"

# Why each file may not be written. None outside a command, because a script may well rewrite its own files.
_taken: ContextVar[dict[Hashable, str] | None] = ContextVar("taken", default=None)


@contextmanager
def guarding_files() -> Iterator[None]:
    """Within this block, a file that was read or written cannot be written."""
    token = _taken.set({})
    try:
        yield
    finally:
        _taken.reset(token)


def note_inputs(*paths: Path | None) -> None:
    if (taken := _taken.get()) is not None:
        taken.update((_identity(path), _INPUT) for path in paths if path)


def note_outputs(*paths: Path) -> None:
    if (taken := _taken.get()) is not None:
        taken.update((_identity(path), _OUTPUT) for path in paths)


def check_outputs(*paths: Path) -> None:
    """Raise an error if one of these files is taken, or is also another of them or another's folder."""
    taken, places = _taken.get(), set[Path]()
    if taken is None:
        return
    folders = {folder for path in paths for folder in Path(os.path.realpath(path)).parents}
    for path in paths:
        place = Path(os.path.realpath(path))
        if reason := _OUTPUT if place in places or place in folders else taken.get(_identity(path)):
            raise FaultwaveError(f"{path}: {reason}. Choose another name.")
        places.add(place)


def _identity(path: Path) -> Hashable:
    """The same for every name of one file, whatever its links and letter case."""
    place = os.path.realpath(path)  # new/../r.dat cannot be found until the folder is made
    with suppress(OSError):
        if (status := os.stat(place)).st_ino:  # some network drives do not number their files
            return status.st_dev, status.st_ino
    return os.path.normcase(place)
