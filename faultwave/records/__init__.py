"""Waveform files."""

from __future__ import annotations

from pathlib import Path

from faultwave.errors import FaultwaveError
from faultwave.files import PathLike
from faultwave.records.csv_writer import write_csv
from faultwave.waveforms import Waveforms


def write_record(waveforms: Waveforms, path: PathLike) -> None:
    target = Path(path)
    if target.suffix.lower() != ".csv":
        raise FaultwaveError(f"{target}: the ending picks the format. Use .csv.")
    write_csv(waveforms, target)
