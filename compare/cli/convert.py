"""`faultwave convert`: a record in another format."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from compare.cli.files import protect_waveforms
from compare.cli.options import (
    Comtrade,
    Encoding,
    Ratios,
    RecordFile,
    parse_ratios,
)
from compare.cli.terminal import tell, warn
from faultwave import read_record
from faultwave.io.records.common import beside
from faultwave.text.display import count


def convert(
    file: RecordFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .csv, .cfg or .cff file.")],
    as_stored: Annotated[
        bool, typer.Option("--as-stored", help="Keep the file's own units and secondary values.")
    ] = False,
    status: Annotated[
        bool, typer.Option("--status", help="In CSV, add the status channels as the last columns. COMTRADE keeps them.")
    ] = False,
    comtrade: Comtrade = "2013",
    encoding: Encoding = None,
    ratios: Ratios = None,
) -> None:
    """Convert waveforms to CSV or COMTRADE, in primary volts and amperes."""
    pair = (".cfg", ".dat")
    partners = [beside(file, ending) for ending in pair] if file.suffix.lower() in pair else []
    protect_waveforms(output, comtrade, file, *filter(None, partners))
    record = read_record(file, as_stored=as_stored, encoding=encoding, ratios=parse_ratios(ratios))
    notes = list(record.warnings)
    kept = record.status if status or output.suffix.lower() != ".csv" else ()
    if record.status and not kept:
        notes.append(f"{count(len(record.status), 'status channel')} left out. Add --status, or write COMTRADE.")
    if output.suffix.lower() == ".csv" and any(channel.skew for channel in record.channels):
        notes.append("CSV cannot hold the channels' skews, so they are left out.")
    if output.suffix.lower() == ".csv" and record.filter_window:
        notes.append(
            "CSV cannot say that these samples are filtered. `analyze` must then tell that from the waveforms, and "
            "where it cannot, a fault reads up to a cycle too long. COMTRADE keeps it."
        )
    if output.suffix.lower() != ".csv" and record.time[0]:
        notes.append(f"COMTRADE counts time from its first sample, which was at {record.time[0]:g} s.")
    if output.suffix.lower() != ".csv" and not record.frequency:
        from compare.dsp.frequency import nominal_frequency

        record = replace(record, frequency=nominal_frequency(record.time, record.values[:, :24]))
    warn(notes, str(file))
    record.save(output, comtrade=comtrade, status=status)
    also = f" and {count(len(kept), 'status channel')}" if kept else ""
    tell(f"Wrote {count(len(record.time), 'sample')} of {count(len(record.channels), 'channel')}{also} to {output}")
