"""File access, errors and number parsing that the readers of records share."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from faultwave import limits
from faultwave.arrays import Array
from faultwave.errors import RecordError, listing
from faultwave.text import files
from faultwave.text.display import count

# How far times may be from an even grid, as a fraction of the latest time. Single precision rounds to 0.6e-7.
_ROUND_STEP_ERROR, _FITTED_STEP_ERROR = 0.7e-7, 3e-7


def read_file(path: Path) -> bytes:
    return files.read_bytes(path, limits.RECORD_BYTES)


def beside(path: Path, ending: str) -> Path | None:
    """The file with the same name and this ending, in any letter case, if there is one."""
    wanted = path.with_suffix(ending)
    try:
        if wanted.is_file():
            return wanted
        others = sorted(path.parent.iterdir())
        return next((other for other in others if other.name.lower() == wanted.name.lower()), None)
    except OSError:
        return None


def truncated_error(path: Path, found: int, promised: int, noun: str = "samples") -> RecordError:
    return RecordError(
        f"{path}: the file is truncated: it contains {found:,} of the {promised:,} {noun} that its header declares. "
        "Copy or export the record again."
    )


def damaged_error(path: Path, what: str) -> RecordError:
    return RecordError(f"{path}: {what}. Export the record again, as COMTRADE or CSV.")


def frequency_scan_error(path: Path) -> RecordError:
    return RecordError(
        f"{path}: the file contains a frequency scan, not waveforms. Export the results of a time-domain simulation."
    )


def check_size(path: Path, samples: int, channels: int) -> None:
    if samples * channels > limits.VALUES or channels > limits.CHANNELS:
        raise RecordError(
            f"{path}: {samples:,} samples of {channels:,} channels exceed the limit of {limits.VALUES * 8 // 2**30} "
            f"GiB or {limits.CHANNELS:,} channels. Export a shorter interval or fewer channels."
        )


def without_overflows(values: Array, names: Sequence[str]) -> tuple[Array, tuple[str, ...]]:
    """The samples with NaN for any that cannot be real, as from a simulation that diverged; and a warning if so."""
    absurd = (values > limits.LARGEST_SAMPLE) | (values < -limits.LARGEST_SAMPLE)
    if not absurd.any():
        return values, ()
    channels = listing([names[k] for k in np.flatnonzero(absurd.any(axis=0)).tolist()], 6)
    warning = (
        f"Values that are infinite or above {limits.LARGEST_SAMPLE:.0e} are treated as missing: "
        f"{count(int(absurd.sum()), 'value')} of {channels}, first at sample {absurd.any(axis=1).argmax() + 1:,}. "
        "Check the scale factors, and the program that wrote the record."
    )
    return np.where(absurd, np.nan, values), (warning,)


def decode_text(data: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text in the given encoding or else the likeliest one, with a warning if the encoding was guessed."""
    text, warning = files.decode(data.decode(encoding, "replace").encode(errors="replace") if encoding else data)
    return text, (f"The record {warning} You can also set the encoding with --encoding.",) if warning else ()


def load_numbers(text: str, delimiter: str | None, columns: Sequence[int] | None = None) -> Array:
    """Parse a table of numbers. Raises ValueError if the text is anything else."""
    with warnings.catch_warnings(action="ignore"):
        return np.loadtxt(io.StringIO(text), delimiter=delimiter, usecols=columns, ndmin=2, comments=None)


def full_year(year: int) -> int:
    """A year of two digits is taken to lie between 1970 and 2069."""
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def standard_exponents(text: str) -> str:
    """Convert Fortran's exponents: 1.5D-03 to 1.5e-03, and 0.1-100 to 0.1e-100."""
    return re.sub(r"(?<=\d)(?:[dD](?=[+-]?\d)|(?=[+-]\d{3}\b))", "e", text)


def fit_even_times(stored: Array) -> Array:
    """Remove the rounding from single-precision times, by a least-squares fit of an even step if one fits."""
    time = stored.astype(float)
    if len(time) < 3 or not np.isfinite(time).all():
        return time
    index = np.arange(len(time))
    step = float(np.cov(index, time)[0, 1] / np.var(index, ddof=1))
    first = time[0] if abs(time[0]) < step else float(np.mean(time - step * index))
    # A user chose the step, so a round value that fits is the true step.
    for candidate, margin in ((float(f"{step:.5g}"), _ROUND_STEP_ERROR), (step, _FITTED_STEP_ERROR)):
        if np.abs(first + candidate * index - time).max() <= margin * np.abs(time).max():
            return first + candidate * index
    return time
