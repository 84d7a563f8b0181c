"""A page for looking at waveforms: a record, a case, or one laid over the other."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from compare.records.channel_map import given_map
from compare.view.content import of_both, of_case, of_record
from compare.view.page import check_name, write_page
from faultwave import Case, FaultwaveError, Waveforms, read_record
from faultwave.arguments import as_path, checked, expect, listed
from faultwave.text.files import PathLike


@checked
def write_view(
    subject: Case | Waveforms,
    path: PathLike,
    *,
    record: Waveforms | PathLike | None = None,
    channels: Mapping[str, str] | None = None,
    signals: Iterable[str] | None = None,
) -> Path:
    """Write a viewer with zoom, cursors and phasors, as one HTML page that needs no server and no network.

    Parameters
    ----------
    subject : faultwave.Case or faultwave.Waveforms
        A case is simulated, and its phasor prediction is laid over the result.
    path : str or path
        The .html file to write. It stays under 15 MB, and says so if it could not keep every sample.
    record : faultwave.Waveforms, str or path, optional
        Waveforms, or a file of them, to align with the case and lay over it.
    channels : mapping of str to str, optional
        Which of that record's channels is which of the case's, as in {"I(F).b": "#8"}.
    signals : iterable of str, optional
        The only signals or channels to include. By default all of a record's, and a case's 40 nearest its events.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import compare, faultwave
    >>> compare.write_view(faultwave.load_case("glover-7-1"), "view.html").name
    'view.html'
    """
    expect("subject", subject, Case | Waveforms, "a Case from load_case, or Waveforms from read_record")
    expect("record", record, Waveforms | str | os.PathLike | None, "Waveforms, or the path of a record")
    path, channels = as_path("path", path), given_map(channels)
    names = () if signals is None else listed("signals", signals, str, 'a list of names, such as ["I(F)"]')
    check_name(path)
    if channels and record is None:
        raise FaultwaveError("a channel map needs a record to map. Give the record too.")
    if isinstance(subject, Waveforms):
        if record is not None:
            raise FaultwaveError("a record is laid over a case, not over other waveforms. Give a case as the subject.")
        content = of_record(subject, names)
    elif record is None:
        content = of_case(subject, names)
    else:
        content = of_both(subject, record if isinstance(record, Waveforms) else read_record(record), channels, names)
    write_page(content, path)
    return path
