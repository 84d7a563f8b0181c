"""Picks the reader or the writer for a waveform file from its ending."""

from __future__ import annotations

import codecs
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from faultwave.errors import FaultwaveError, RecordError
from faultwave.io.records import cev, comtrade, matlab, pl4, pscad, spice_raw, text
from faultwave.io.records.cev_layout import OPENING
from faultwave.io.records.clock import check_times
from faultwave.io.records.common import beside
from faultwave.io.records.comtrade_writer import KINDS, write_comtrade
from faultwave.io.records.csv_writer import write_csv
from faultwave.io.records.samples import Samples
from faultwave.text.files import PathLike, decode

# The module that reads each ending. Anything else is tried as delimited text.
_READERS = {
    ".cfg": comtrade, ".cff": comtrade, ".pl4": pl4, ".inf": pscad, ".infx": pscad, ".raw": spice_raw, ".mat": matlab,
}  # fmt: skip
# Endings that cannot be read, and the advice for each.
_REFUSED = {
    ".psout": "is PSCAD's closed format. Set the project to write legacy .out files, or export COMTRADE or CSV.",
    ".mda": "is EMTP's own format. Export the scopes as CSV or COMTRADE.",
    ".m": "is a MATLAB script or an EMTP index, not waveforms. Export the scopes as CSV or COMTRADE.",
    ".eve": "is an SEL event report for reading. Download it with the CEV command, or export COMTRADE.",
    ".xlsx": "is a workbook. Save the sheet as CSV.",
    ".xls": "is a workbook. Save the sheet as CSV.",
    ".zip": "is an archive. Unpack it, and name the .cfg file in it.",
    ".toml": "is a case, not a record. Make waveforms from it with `faultwave simulate`.",
}


def read_samples(source: Path, encoding: str | None, as_stored: bool = False) -> Samples:
    """Read a record, with values in the file's own units. An SEL report is rescaled, unless `as_stored`."""
    if encoding:
        _check_encoding(encoding)
    if source.suffix.lower() in _REFUSED:
        raise RecordError(f"{source}: {_REFUSED[source.suffix.lower()]}")
    source = _main_file(source)
    if _is_event_report(source):
        record = cev.read(source, encoding, as_stored)
    else:
        record = _READERS.get(source.suffix.lower(), text).read(source, encoding)
    if not len(record.time) or not record.channels:
        raise RecordError(f"{source}: holds no {'samples' if record.channels else 'analog channels'}. Export it again.")
    if not np.isfinite(record.time).all():
        raise RecordError(f"{source}: has a time that is not a number, so it is damaged. Export it again.")
    time, time_warnings = check_times(record.time, source)
    title, warnings = record.title or source.stem, (*record.warnings, *time_warnings)
    return replace(record, time=time, origin=str(source), title=title, warnings=warnings)


def _check_encoding(encoding: str) -> None:
    try:
        b"x".decode(codecs.lookup(encoding).name, "ignore")  # this also rejects codecs that are not for text
    except (LookupError, ValueError):
        raise RecordError(f'"{encoding}" is not an encoding. Try utf-8, cp1252, cp1251, cp866 or gbk.') from None


def _is_event_report(path: Path) -> bool:
    """Whether the file is an SEL event report. Terminal programs often save these as .txt or .log."""
    if path.suffix.lower() in (".txt", ".log") and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return bool(OPENING.search(decode(file.read(2000))[0]))
    return path.suffix.lower() == ".cev"


def _main_file(path: Path) -> Path:
    """The header file that belongs to a data file. Any other path is returned unchanged."""
    ending = path.suffix.lower()
    if ending in (".dat", ".hdr"):
        return beside(path, ".cfg") or path
    if ending == ".out":
        return beside(path.with_stem(path.stem.rpartition("_")[0] or path.stem), ".inf") or path
    return path


def check_output(path: PathLike, comtrade: str = "2013") -> None:
    """Raise an error unless a record can be written to this path in this kind of COMTRADE."""
    if Path(path).suffix.lower() not in (".csv", ".cfg", ".cff"):
        raise FaultwaveError(f"{path}: the ending picks the format. Use .csv, or .cfg or .cff for COMTRADE.")
    if comtrade not in KINDS:
        raise FaultwaveError(f'"{comtrade}" is not a kind of COMTRADE. Choose from {", ".join(KINDS)}.')
    if comtrade != "2013" and Path(path).suffix.lower() != ".cfg":
        raise FaultwaveError(f"{path}: COMTRADE {comtrade} is written as a .cfg and a .dat. Name the .cfg.")


def write_record(waveforms: Samples, path: PathLike, comtrade: str, status: bool = False) -> None:
    check_output(path, comtrade)
    if Path(path).suffix.lower() == ".csv":
        write_csv(waveforms, Path(path), waveforms.status if status else ())
    else:
        write_comtrade(waveforms, Path(path), comtrade)
