"""Waveforms as CSV: one header row, then time in seconds and a column for each channel, any status channels last."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from faultwave.io.records.samples import Channel, Samples, StatusChannel
from faultwave.io.records.status import STATUS_UNITS, pack_status, status_cells
from faultwave.io.records.units import unit_from_name
from faultwave.text.files import replacing

_BLOCK_VALUES = 200_000  # formatted at a time, which limits the memory that is needed


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") else text


def _heading(channel: Channel) -> str:
    """The channel's name, followed by its unit unless the name implies the unit."""
    return channel.name if channel.unit in ("", unit_from_name(channel.name)) else f"{channel.name} [{channel.unit}]"


def write_csv(waveforms: Samples, path: Path, status: tuple[StatusChannel, ...] = ()) -> None:
    names = [spreadsheet_text(_heading(channel)) for channel in waveforms.channels]
    row_format = "%.15g" + ",%.10g" * len(names) + "\n"
    names += [spreadsheet_text(f"{channel.name} [{STATUS_UNITS[bool(channel.normal)]}]") for channel in status]
    packed = pack_status(status, len(waveforms.time))
    block = max(1, _BLOCK_VALUES // (len(names) + 1))
    with replacing(path) as (temporary,), temporary.open("w", encoding="utf-8", newline="") as file:
        if not "".join(names).isascii():
            file.write("\ufeff")  # without a byte-order mark, Excel misreads the names
        csv.writer(file, lineterminator="\n").writerow(["time", *names])
        for first in range(0, len(waveforms.time), block):
            rows = np.column_stack([waveforms.time[first : first + block], waveforms.values[first : first + block]])
            text = (row_format * len(rows) % tuple((rows + 0.0).ravel().tolist())).replace("nan", "")
            if status:
                status_texts = status_cells(packed[first : first + block], len(status))
                text = "".join(
                    f"{line}{status_text}\n" for line, status_text in zip(text.splitlines(), status_texts, strict=True)
                )
            file.write(text)
