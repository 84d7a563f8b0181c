"""The sequence networks, drawn connected as a classical fault or open joins them."""

from __future__ import annotations

import cmath

from matplotlib.figure import Figure

from compare.report.diagram.symbols import Canvas
from compare.worked.classical import Connection
from faultwave.results.plotting.styles import ALARM, FONT, GREY
from faultwave.text.display import polar, rectangular

_NAMES = {1: "positive", 2: "negative", 0: "zero"}
_PITCH, _TOP, _BOTTOM = 2.35, 1.55, 0.0


def connection_diagram(connection: Connection) -> Figure:
    sequences = connection.sequences
    single = len(sequences) == 1
    sheet = Canvas(-0.6, _PITCH * (len(sequences) - 1) + (2.1 if single else 1.85), -0.62, 2.45, 0.95)
    for k, sequence in enumerate(sequences):
        _network(sheet, _PITCH * k, connection, sequence)
    last, rail, floor = _PITCH * (len(sequences) - 1), 2.1, -0.3
    if connection.in_series:
        # Each network's current leaves at the top and enters the next at the bottom.
        for k in range(len(sequences) - 1):
            x, turn = _PITCH * k, _PITCH * (k + 1) - 0.55
            down = (turn, 1.85), (turn, -0.16)
            sheet.wire((x, _TOP), (x, 1.85), *down, (x + _PITCH, -0.16), (x + _PITCH, _BOTTOM), colour=ALARM)
        down = (last + 1.75, 1.85), (last + 1.75, -0.36)
        sheet.wire((last, _TOP), (last, 1.85), *down, (0, -0.36), (0, _BOTTOM), colour=ALARM)
        place = (_PITCH / 2 - 0.3, 1.85)
    elif single:
        sheet.wire((0, _TOP), (0, rail), (2, rail), (2, floor), (0, floor), (0, _BOTTOM), colour=ALARM)
        place = (1.0, rail)
    else:
        for y, terminal in ((rail, _TOP), (floor, _BOTTOM)):
            sheet.wire((0, y), (last, y), colour=ALARM)
            for k in range(len(sequences)):
                sheet.wire((_PITCH * k, terminal), (_PITCH * k, y), colour=ALARM)
        place = (last - _PITCH / 2, rail)
    if connection.link:
        sheet.box(*place, 0.45, 0.16, ALARM)
        label = f"{connection.link_name} = {rectangular(connection.link)}"
        sheet.text(place[0], place[1] + 0.12, label, va="bottom", colour=ALARM)
    return sheet.figure


def _network(sheet: Canvas, x: float, connection: Connection, sequence: int) -> None:
    z = connection.impedances[sequence]
    sheet.box(x + 0.62, 0.775, 1.9, 1.55, GREY, linestyle=(0, (3, 2)), linewidth=0.6, facecolor="#f7f7f7", zorder=1)
    sheet.text(x + 1.52, 0.05, f"{_NAMES[sequence]} sequence", ha="right", va="bottom", colour=GREY, size=FONT - 1)
    height = 1.08 if sequence == 1 else 0.8
    sheet.wire((x, _BOTTOM), (x, _TOP))
    if cmath.isfinite(z):
        sheet.box(x, height, 0.17, 0.45)
    else:
        sheet.box(x, height, 0.17, 0.3, "#f7f7f7", facecolor="#f7f7f7")
    name = connection.impedance_name(sequence)
    sheet.text(x + 0.15, height, f"{name} =\n{rectangular(z + connection.in_each)}", ha="left")
    if sequence == 1:
        sheet.source(x, 0.47, 0.17)
        sheet.text(x + 0.22, 0.47, f"{connection.drive_name} =\n{polar(connection.drive)}", ha="left")
    for y in (_TOP, _BOTTOM):
        sheet.dot(x, y)
    sheet.shape([(x - 0.05, 1.63), (x + 0.05, 1.63), (x, 1.77)], ALARM)
    sheet.text(x + 0.09, 1.69, f"I{sequence}", ha="left", colour=ALARM)
