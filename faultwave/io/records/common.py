"""What the readers share."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from faultwave import limits
from faultwave.arrays import Array
from faultwave.errors import RecordError
from faultwave.text import files


def contents(path: Path) -> bytes:
    return files.read_bytes(path, limits.RECORD_BYTES)


def beside(path: Path, ending: str) -> Path | None:
    """The file of the same name with this ending, in any case."""
    wanted = path.with_suffix(ending)
    try:
        if wanted.is_file():
            return wanted
        others = sorted(path.parent.iterdir())
        return next((other for other in others if other.name.lower() == wanted.name.lower()), None)
    except OSError:
        return None


def cut_short(path: Path, found: int, promised: int, noun: str = "samples") -> RecordError:
    return RecordError(
        f"{path}: holds {found:,} of the {promised:,} {noun} that its header promises, so it is cut short. Copy "
        "or export it again."
    )


def damaged(path: Path, what: str) -> RecordError:
    return RecordError(f"{path}: {what}. Export it again, as COMTRADE or CSV.")


def not_in_time(path: Path) -> RecordError:
    return RecordError(f"{path}: is a frequency scan, not waveforms. Export a time-domain run instead.")


def check_size(path: Path, samples: int, channels: int) -> None:
    if samples * channels > limits.VALUES or channels > limits.CHANNELS:
        raise RecordError(
            f"{path}: {samples:,} samples of {channels:,} channels are over the limit of "
            f"{limits.VALUES * 8 // 2**30} GiB "
            f"and {limits.CHANNELS:,} channels. Export a shorter stretch, or fewer channels."
        )


def text_of(data: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """Text in the given code page or, as these files never say, the likeliest; and the warning of a guess."""
    text, doubt = files.decode(data.decode(encoding, "replace").encode(errors="replace") if encoding else data)
    return text, (f"The record {doubt} Or name its encoding.",) if doubt else ()


def load_numbers(text: str, delimiter: str | None, columns: Sequence[int] | None = None) -> Array:
    """A table of numbers. Raises ValueError where it is not one."""
    with warnings.catch_warnings(action="ignore"):
        return np.loadtxt(io.StringIO(text), delimiter=delimiter, usecols=columns, ndmin=2, comments=None)


def mend_fortran(text: str) -> str:
    """Fortran writes 1.5D-03, and drops the E from 0.1-100."""
    return re.sub(r"(?<=\d)(?:[dD](?=[+-]?\d)|(?=[+-]\d{3}\b))", "e", text)


def even_time(stored: Array) -> Array:
    """Single-precision times jitter, so an even step is fitted to them where one fits."""
    time = stored.astype(float)
    if len(time) < 3 or not np.isfinite(time).all():
        return time
    index = np.arange(len(time))
    step = float(np.cov(index, time)[0, 1] / np.var(index, ddof=1))
    first = time[0] if abs(time[0]) < step else float(np.mean(time - step * index))
    # Steps are typed by people, so a round one that fits is the true one.
    for candidate, margin in ((float(f"{step:.5g}"), 0.7e-7), (step, 3e-7)):
        if np.abs(first + candidate * index - time).max() <= margin * np.abs(time).max():
            return first + candidate * index
    return time
