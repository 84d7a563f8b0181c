"""COMTRADE records: a .cfg with its .dat, or a single .cff."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from faultwave.arrays import Array
from faultwave.errors import RecordError
from faultwave.io.records.clock import unwrapped
from faultwave.io.records.common import beside, check_size, contents, cut_short, damaged, load_numbers, text_of
from faultwave.io.records.comtrade_config import SAMPLE_TYPES, Config, parse_config
from faultwave.io.records.samples import Samples
from faultwave.io.records.status import unpack_status
from faultwave.text.files import decode

_SECTION = re.compile(rb"^(?:\xef\xbb\xbf)?-+ *file type: *(CFG|INF|HDR|DAT)\b[^\n]*\n", re.IGNORECASE | re.MULTILINE)
_MISSING = {"BINARY": -(2**15), "BINARY32": -(2**31)}
_MISSING_TEXT = 99999


def read(path: Path, encoding: str | None) -> Samples:
    if path.suffix.lower() == ".cff":
        header, data = _sections(path)
        text, doubts = text_of(header, encoding)
        config, data_path = parse_config(text, path), path
    else:
        text, doubts = text_of(contents(path), encoding)
        config = parse_config(text, path)
        if (found := beside(path, ".dat")) is None:
            raise RecordError(
                f"{path}: its data file {path.with_suffix('.dat').name} is missing. Put it in the same folder."
            )
        data, data_path = contents(found), found
    stamps, values, bits, rows = (_ascii if config.kind == "ASCII" else _binary)(data, config, data_path)
    values *= [analog.gain for analog in config.analogs]
    values += [analog.offset for analog in config.analogs]
    time, wraps = _time(stamps, config, data_path)
    trigger = (config.triggered - config.began).total_seconds() if config.began and config.triggered else None
    warnings = [] if config.began else ["The record's date is impossible, and is ignored."]
    if bits is None:
        warnings.append("The data lacks a 0 or a 1 for some status channels, so none of them is read.")
    status = () if bits is None else unpack_status(bits, config.contacts, "little")
    if rows > 1.02 * config.samples + 20:  # a row or two of padding is usual
        warnings.append(
            f"The data holds {rows:,} rows, but only the {config.samples:,} that the .cfg declares are read."
        )
    return Samples(
        time,
        values,
        tuple(analog.channel for analog in config.analogs),
        config.frequency,
        config.station,
        warnings=(*doubts, *wraps, *warnings),
        format="comtrade",
        began=config.began,
        trigger=trigger if trigger is not None and len(time) and 0 <= trigger <= time[-1] else None,
        status_channels=len(config.contacts),
        status=status,
        filter_window=config.filter_window,
    )


def _sections(path: Path) -> tuple[bytes, bytes]:
    """The configuration and the data. The data comes last and may be binary, so the search stops at its heading."""
    whole, header, previous = contents(path), None, None
    for heading in _SECTION.finditer(whole):
        if previous and previous[1].upper() == b"CFG":
            header = whole[previous.end() : heading.start()]
        if heading[1].upper() == b"DAT" and header is not None:
            return header, whole[heading.end() :]
        previous = heading
    raise damaged(path, "lacks the CFG and DAT sections of a .cff file")


def _binary(data: bytes, config: Config, path: Path) -> tuple[Array, Array, Array | None, int]:
    analog = ("analog", SAMPLE_TYPES[config.kind], (len(config.analogs),))
    status = ("status", "u1", (2 * math.ceil(len(config.contacts) / 16),))
    row = np.dtype([("number", "<u4"), ("stamp", "<u4"), analog, status])
    if len(data) // row.itemsize < config.samples:
        raise cut_short(path, len(data) // row.itemsize, config.samples)
    check_size(path, config.samples, len(config.analogs))
    rows = np.frombuffer(data, row, config.samples)
    steps = np.diff(rows["number"][:200].astype(np.int64))
    if len(steps) > 4 and np.mean((steps == 0) | (steps == 1)) < 0.5:
        raise damaged(path, "its sample numbers do not count up, so it is not the data that the .cfg describes")
    values = rows["analog"].astype(float)
    if config.kind in _MISSING and values.size and rows["analog"].min() == _MISSING[config.kind]:
        values[values == _MISSING[config.kind]] = np.nan
    return rows["stamp"], values, rows["status"], len(data) // row.itemsize


def _ascii(data: bytes, config: Config, path: Path) -> tuple[Array, Array, Array | None, int]:
    lines = [line for line in decode(data)[0].replace("\x1a", "").split("\n") if line.strip()]
    if len(lines) < config.samples:
        raise cut_short(path, len(lines), config.samples)
    check_size(path, config.samples, len(config.analogs))
    found = len(lines)
    lines, width = lines[: config.samples], 2 + len(config.analogs)
    commas = [line.rstrip(", ").count(",") for line in lines[:1] + lines[-1:]]
    if lines and config.contacts and commas[-1] < min(commas[0], width + len(config.contacts) - 1):
        raise cut_short(path, len(lines) - 1, config.samples)
    text = "\n".join(lines)
    try:
        try:
            table = load_numbers(text, ",", range(1, width))
        except ValueError:
            table = load_numbers(re.sub(r",[ \t]*(?=,|$)", ",nan", text, flags=re.MULTILINE), ",", range(1, width))
    except ValueError as error:
        trouble = f"is not the table of {width} or more numbers a row that the .cfg describes ({error})"
        raise damaged(path, trouble) from None
    values = table[:, 1:].copy()
    # Some writers use the code for a missing value as their full scale.
    reserved = np.array([analog.highest < _MISSING_TEXT for analog in config.analogs], bool)
    values[(values == _MISSING_TEXT) & reserved] = np.nan
    return table[:, 0], values, _ascii_bits(lines, width, len(config.contacts)), found


def _ascii_bits(lines: list[str], skipped: int, count: int) -> Array | None:
    """The status fields of each row, packed as in binary data; None if they are not all 0 or 1."""
    if not count or not lines:
        return np.zeros((len(lines), math.ceil(count / 8)), np.uint8)
    # Most rows repeat an earlier one's, so each different text is parsed once.
    kinds: dict[str, int] = {}
    which = [kinds.setdefault("".join(line.split(",", skipped)[skipped:]), len(kinds)) for line in lines]
    try:
        table = load_numbers("\n".join(kinds), ",", range(count))
    except ValueError:
        return None
    if len(table) < len(kinds) or not np.isin(table, (0, 1)).all():
        return None
    return np.packbits(table == 1, axis=1, bitorder="little")[which]


def _stamped(stamps: Array, tick: float) -> tuple[Array | None, tuple[str, ...]]:
    """Seconds from the first sample by the timestamps, or None if they tell nothing; and the warning of a wrap."""
    counts = stamps.astype(float)
    if not np.isfinite(counts).all() or (len(counts) > 1 and not np.ptp(counts)):
        return None, ()
    if stamps.dtype.kind == "u" and (np.abs(np.diff(counts)) > 2**31).any():
        signed = stamps.astype(np.int32).astype(float)  # times before the trigger, or a short counter with a sign
        counts = signed if np.ptp(signed) < np.ptp(counts) else counts
    counts, wraps = unwrapped(counts, tick)
    steps = np.diff(counts)
    steps[steps < -(2**31)] += 2**32  # in a gap, where no step beside it is alike
    return np.concatenate([[0.0], np.cumsum(steps)])[: len(stamps)] * tick, wraps


def _time(stamps: Array, config: Config, path: Path) -> tuple[Array, tuple[str, ...]]:
    """A stated rate is trusted over timestamps, which drift and wrap; but only timestamps show gaps between rates."""
    rates, ends = (np.array(column) for column in zip(*config.rates, strict=True))
    if len(rates) == 1 and rates[0]:
        return np.arange(len(stamps)) / rates[0], ()
    stamped, wraps = _stamped(stamps, config.tick)
    if not rates.all():
        if stamped is None:
            raise damaged(path, "has neither a sampling rate nor usable timestamps")
        return stamped, wraps
    steps = np.repeat(1 / rates, np.diff(ends, prepend=0))[1:]
    if stamped is not None and len(steps):
        scale = 1000.0 ** np.round(np.log10(np.median(steps / np.maximum(np.diff(stamped), 1e-15))) / 3)
        measured, seams = scale * np.diff(stamped), ends[:-1] - 1
        if abs(np.median(measured / steps) - 1) < 0.05 and np.abs(measured - steps)[seams].max() > 0.5 * steps.min():
            if (measured > 0).all():
                return scale * stamped, wraps
            warning = (
                f"The timestamps do not rise at sample {np.argmin(measured > 0) + 2:,}, as where two parts overlap. "
                "The rate is used there, so later times may be off."
            )
            return np.concatenate([[0.0], np.cumsum(np.where(measured > 0, measured, steps))]), (*wraps, warning)
    return np.concatenate([[0.0], np.cumsum(steps)]), ()
