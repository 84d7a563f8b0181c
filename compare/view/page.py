"""Writing the page, within its size."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from compare.report.writers.html import templates
from compare.view.content import Content
from compare.view.packing import Pack
from compare.view.storing import store
from faultwave import FaultwaveError, Waveforms
from faultwave.errors import listing
from faultwave.text.files import write_files

# In bytes. Base64 adds a third, and the names and the script must fit in 15 MB too.
ROOM = 10_200_000
_STATUS_SHARE = 0.15
_MOST_STATUS = 5000
_LONGEST_TEXT = 120
_MOST_MARKS = 2000


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise FaultwaveError(f"{path}: the view is an HTML page. Name a .html file.")


def write_page(content: Content, path: Path) -> list[str]:
    """Write it, and say what had to be left out to keep it small."""
    from faultwave.results.plotting.styles import STYLES

    losses: list[str] = []
    status, status_data = _status(content.sources[0], losses)
    room, blobs, layouts = ROOM - len(status_data) * 3 // 4, list[str](), list[dict[str, Any]]()
    events = [] if content.event is None else [content.event]
    events += [time for time, _ in content.marks]
    events += [float(content.sources[0].time[k]) for one in content.sources[0].status for k in one.toggles[:4]]
    # A simulation beside a record goes first, so that the record has all the room that is left.
    for number, waves in reversed(list(enumerate(content.sources))):
        stored = store(waves.time, waves.values, content.frequency, events, room // 3 if number else room)
        room -= stored.size
        blobs.insert(0, stored.data)
        layouts.insert(0, stored.layout)
        if stored.kept < len(waves.time):
            losses.append(
                f"The {'simulation' if waves.method else 'record'} is too large for a page. {stored.kept:,} of its "
                f"{len(waves.time):,} samples are kept, round the events. The shaded stretches hold only the least and "
                "greatest of each few samples, and phasors worked out beforehand. Name fewer channels with --signal "
                "to keep more."
            )
    panels = [
        vars(panel) | {"name": _short(panel.name), "unit": _short(panel.unit), "traces": _named(panel.traces)}
        for panel in content.panels
    ]
    layout = {
        "frequency": content.frequency,
        "colours": STYLES["default"].colours,
        "sources": layouts,
        "panels": panels,
        "status": status,
        "marks": [(time, _short(text)) for time, text in content.marks[:_MOST_MARKS]],
        "event": content.event,
    }
    frequency = [f"{content.frequency:g} Hz"] if content.frequency else []
    page = templates().get_template("view.html")
    text = page.render(
        title=content.title[:300],
        facts=[_short(fact) for fact in [*content.facts, *frequency] if fact],
        losses=losses,
        notes=[note[:2000] for note in [*content.warnings, *content.notes][:100]],
        layout=base64.b64encode(zlib.compress(json.dumps(layout, allow_nan=False).encode())).decode(),
        blobs=blobs,
        status=status_data,
    )
    write_files({path: text.encode(errors="replace")})
    return losses


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"


def _named(traces: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    return [trace | {"name": _short(trace["name"])} for trace in traces]


def _status(record: Waveforms, losses: list[str]) -> tuple[list[dict[str, Any]], str]:
    """Those that change, in the order in which they first do; and then the rest."""
    pack, kept, left = Pack(), list[dict[str, Any]](), []
    for one in sorted(record.status, key=lambda one: int(one.toggles[0]) if len(one.toggles) else len(record.time)):
        # A time takes six bytes at the worst.
        if len(kept) < _MOST_STATUS and pack.size + 6 * len(one.toggles) < _STATUS_SHARE * ROOM:
            changes = pack.times(record.time[np.asarray(one.toggles, int)])
            kept.append({"name": _short(one.name), "first": bool(one.first), "changes": changes})
        else:
            left.append(_short(one.name))
    if left:
        losses.append(f"There is no room for the status of {listing(left, 6)}: too many channels, or too many changes.")
    return kept, pack.finish()
