"""Waveforms as CSV: one header row, then time in seconds and a column for each channel, any status channels last."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from faultwave.io.records.samples import Channel, Samples, StatusChannel
from faultwave.io.records.status import STATUS_UNITS, pack_status, status_cells
from faultwave.io.records.units import unit_from_name
from faultwave.text.files import replacing


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") else text


def _heading(channel: Channel) -> str:
    """The name, and the unit too unless the name says it."""
    return channel.name if channel.unit in ("", unit_from_name(channel.name)) else f"{channel.name} [{channel.unit}]"


def write_csv(waveforms: Samples, path: Path, status: tuple[StatusChannel, ...] = ()) -> None:
    names = [spreadsheet_text(_heading(channel)) for channel in waveforms.channels]
    row = "%.15g" + ",%.10g" * len(names) + "\n"
    names += [spreadsheet_text(f"{one.name} [{STATUS_UNITS[bool(one.normal)]}]") for one in status]
    packed = pack_status(status, len(waveforms.time))
    block = max(1, 200_000 // (len(names) + 1))
    with replacing(path) as (draft,), draft.open("w", encoding="utf-8", newline="") as file:
        if not "".join(names).isascii():
            file.write("\ufeff")  # or Excel would misread the names
        csv.writer(file, lineterminator="\n").writerow(["time", *names])
        for first in range(0, len(waveforms.time), block):
            rows = np.column_stack([waveforms.time[first : first + block], waveforms.values[first : first + block]])
            text = (row * len(rows) % tuple((rows + 0.0).ravel().tolist())).replace("nan", "")
            if status:
                ends = status_cells(packed[first : first + block], len(status))
                text = "".join(f"{line}{end}\n" for line, end in zip(text.splitlines(), ends, strict=True))
            file.write(text)
