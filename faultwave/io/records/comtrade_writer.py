"""Writing COMTRADE: 2013 with floats, or 1999 with 16-bit integers for relay test sets."""

from __future__ import annotations

import math
import re
import zlib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from faultwave.arrays import Array
from faultwave.errors import FaultwaveError
from faultwave.io.records.samples import Channel, Samples, StatusChannel
from faultwave.io.records.status import pack_status, status_cells
from faultwave.text.files import write_files

KINDS = {"2013": ("2013", "FLOAT32"), "1999-binary": ("1999", "BINARY"), "1999-ascii": ("1999", "ASCII")}
_FULL_SCALE = 32767
# The longest that each field may be. They are counted in bytes, since a recorder's software has buffers of that size.
_ID_LENGTHS = {"1999": 64, "2013": 128}
_STATION_LENGTH, _COMPONENT_LENGTH, _UNIT_LENGTH, _PHASE_LENGTH = 64, 64, 32, 2


def data_path(path: Path) -> Path:
    return path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")


def write_comtrade(waveforms: Samples, path: Path, kind: str) -> None:
    year, form = KINDS[kind]
    time, values = waveforms.time - waveforms.time[0], waveforms.values
    if (np.diff(time) < 0).any():
        raise FaultwaveError(f"{path}: time runs backwards in these waveforms, which COMTRADE cannot hold. Write CSV.")
    crests = np.fmax.reduce(np.abs(values), axis=0, initial=0.0)
    gains = np.ones(len(crests))
    if form != "FLOAT32":
        gains = np.array([float(f"{gain:.6e}") for gain in np.where(crests > 0, crests, 1) * 1.00001 / _FULL_SCALE])
    jitter = np.abs(time - np.linspace(0, time[-1], len(time))).max()
    even = jitter < 1e-6 * time[-1] / len(time)
    # Timestamps have 32 bits. Microseconds serve where the rate gives the time; uneven steps need all the bits.
    multiplier = float(f"{max(time.max() * 1e6 / 2e9, 1.0 if even else 1e-6):.2g}")
    status = waveforms.status
    began = waveforms.began or datetime(2000, 1, 1)
    trigger = waveforms.trigger or (waveforms.switchings[0].time - waveforms.time[0] if waveforms.switchings else 0.0)
    device = (
        f"faultwave (filtered over {1e3 * waveforms.filter_window:.3f} ms)" if waveforms.filter_window else "faultwave"
    )
    lines = [
        f"{_cut_short(_text(waveforms.title), _STATION_LENGTH)},{device},{year}",
        f"{len(gains) + len(status)},{len(gains)}A,{len(status)}D",
        *(
            _analog_line(k, channel, year, gain, crest * 1.00001 if form == "FLOAT32" else _FULL_SCALE)
            for k, (channel, gain, crest) in enumerate(zip(waveforms.channels, gains, crests, strict=True), 1)
        ),
        *(f"{k},{_naming(one.name, '', year)},{bool(one.normal):d}" for k, one in enumerate(status, 1)),
        f"{waveforms.frequency or 0:g}",
        *(("1", f"{(len(time) - 1) / time[-1]:.12g},{len(time)}") if even else ("0", f"0,{len(time)}")),
        *(f"{began + timedelta(seconds=seconds):%d/%m/%Y,%H:%M:%S.%f}" for seconds in (0, float(trigger))),
        form,
        f"{multiplier:g}",
        *(("0,0", "F,0") if year == "2013" else ()),
    ]
    header = "".join(f"{line}\r\n" for line in lines).encode()
    data = _data(form, np.rint(time * 1e6 / multiplier), values / gains, status)
    if path.suffix.lower() == ".cff":
        empty = b"--- file type: INF ---\r\n--- file type: HDR ---\r\n"
        heading = f"--- file type: DAT {form}: {len(data)} ---\r\n".encode()
        write_files({path: b"--- file type: CFG ---\r\n" + header + empty + heading + data})
    else:
        write_files({path: header, data_path(path): data})


def channel_ids(name: str) -> list[str]:
    """What a channel of this name is called in the files that we write, for each year of the standard."""
    return [_shortened(_text(name), length)[0] for length in _ID_LENGTHS.values()]


def _text(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x85\u2028\u2029]", " ", text).replace(",", ";").lstrip("- ")


def _start(text: str, length: int) -> str:
    return text.encode()[:length].decode(errors="ignore")


def _cut_short(text: str, length: int) -> str:
    return text if len(text.encode()) <= length else _start(text, length - 3).rstrip() + "..."


def _shortened(name: str, length: int) -> tuple[str, str]:
    """A name that fits, and the part of it that was left out.

    Its start tells the quantity and the element, and its end the bus and the phase, so the middle gives way to its own
    checksum. Thus names stay different, a set's phases stay alike, and no name depends on what else is in the file.
    """
    if len(name.encode()) <= length:
        return name, ""
    kept = (length - len("~12345678~")) // 2
    head, tail = _start(name, kept), _start(name[::-1], kept)[::-1]
    middle = name[len(head) : -len(tail)]
    return f"{head}~{zlib.crc32(middle.encode()):08x}~{tail}", middle


def _naming(name: str, phase: str, year: str) -> str:
    """The fields of a channel's id, its phase and its circuit component, which takes what the id has no room for."""
    short, middle = _shortened(_text(name), _ID_LENGTHS[year])
    phase = _text(phase)
    if len(phase.encode()) > _PHASE_LENGTH:
        phase = re.sub(r"(?i)phase|\W", "", phase)
    # Part of a phase's name may be another phase's, as AB is of ABC.
    phase = phase if len(phase.encode()) <= _PHASE_LENGTH else ""
    return f"{short},{phase},{_cut_short(middle, _COMPONENT_LENGTH)}"


def _analog_line(number: int, channel: Channel, year: str, gain: float, highest: float) -> str:
    phase = channel.phase or (channel.name[-1].upper() if channel.name.endswith((".a", ".b", ".c")) else "")
    level = "P" if channel.ratio == 1 else "S"
    primary, secondary = channel.rating if channel.rating and level == "P" else (channel.ratio, 1)
    unit = _cut_short(_text(channel.unit), _UNIT_LENGTH) or "none"
    return (
        f"{number},{_naming(channel.name, phase, year)},{unit},{gain:.7g},0,"
        f"{channel.skew * 1e6:.9g},{-highest + 0.0:.7g},{highest:.7g},{primary:.12g},{secondary:.12g},{level}"
    )


def _data(form: str, stamps: Array, values: Array, status: tuple[StatusChannel, ...]) -> bytes:
    numbers, packed = np.arange(1, len(stamps) + 1), pack_status(status, len(stamps))
    if form != "FLOAT32":
        values = np.where(np.isnan(values), 99999 if form == "ASCII" else -_FULL_SCALE - 1, np.rint(values))
    if form == "ASCII":
        table = np.column_stack([numbers, stamps, values]).astype(np.int64)
        row = ",".join(["%d"] * table.shape[1]) + "%s\r\n"
        ends = status_cells(packed, len(status))
        return "".join(row % (*cells, end) for cells, end in zip(table.tolist(), ends, strict=True)).encode()
    status_bytes = 2 * math.ceil(len(status) / 16)
    sample = "<f4" if form == "FLOAT32" else "<i2"
    rows = np.zeros(
        len(stamps), [("n", "<u4"), ("t", "<u4"), ("a", sample, values.shape[1:]), ("s", "u1", (status_bytes,))]
    )
    rows["n"], rows["t"], rows["a"] = numbers, stamps, values
    rows["s"][:, : packed.shape[1]] = packed
    return rows.tobytes()
