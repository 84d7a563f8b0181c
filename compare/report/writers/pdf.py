"""A report as an A4 PDF."""

from __future__ import annotations

import io
import itertools
import textwrap
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont

from compare.report.content import (
    Banner,
    Block,
    Bullets,
    Cell,
    Heading,
    Listing,
    Paragraph,
    Picture,
    Report,
    Spread,
    Table,
    VerdictCell,
    in_order,
    text_of,
)
from faultwave.results.plotting.canvas import WIDTH, render

_MARGIN = 48
_WIDTH = A4[0] - 2 * _MARGIN - 12
_INK = {"pass": "#14682f", "fail": "#b2182b", "error": "#b2182b", "inconclusive": "#855b00"}
_WASH = {"pass": "#edf7ef", "fail": "#fcefef", "error": "#fcefef", "inconclusive": "#fdf6e3"}
_GREY = "#59636e"
_SANS, _BOLD, _MONO = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
# Fonts that PDF readers bring themselves, for the scripts that DejaVu lacks.
_CHINESE, _JAPANESE, _KOREAN = "STSong-Light", "HeiseiKakuGo-W5", "HYGothic-Medium"


@cache
def _letters() -> frozenset[int]:
    """Register the fonts, which come with matplotlib, and return the characters that they have."""
    for name in (_SANS, _BOLD, _MONO):
        pdfmetrics.registerFont(TTFont(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
    for name in (_CHINESE, _JAPANESE, _KOREAN):
        pdfmetrics.registerFont(UnicodeCIDFont(name))
    return frozenset(pdfmetrics.getFont(_SANS).face.charToGlyph)


def _font_for(letter: str) -> str:
    code = ord(letter)
    if code in _letters() or not 0x2E80 <= code <= 0xFFFF:
        return ""
    if 0xAC00 <= code <= 0xD7AF:
        return _KOREAN
    return _CHINESE if letter.encode("gb2312", "ignore") else _JAPANESE


def _markup(text: str) -> str:
    runs = ((font, escape("".join(run))) for font, run in itertools.groupby(text, _font_for))
    return "".join(f'<font name="{font}">{run}</font>' if font else run for font, run in runs)


def _text(text: str, size: float = 9, font: str = _SANS, bullet: str | None = None, **more: Any) -> Any:
    style = ParagraphStyle("", fontName=font, fontSize=size, leading=1.35 * size, bulletFontName=_SANS, **more)
    return platypus.Paragraph(_markup(text), style, bulletText=bullet)


def _widths(table: Table, size: float) -> list[float]:
    """Columns as wide as their contents; where that is too much, the widest ones wrap."""
    rows = [row for row in table.rows if len(row) > 1]
    widths: list[float] = []
    for k, name in enumerate(table.header):
        texts = [(word, _BOLD) for word in name.split()]
        texts += [(text_of(row[k]), _SANS if isinstance(row[k], str) else _BOLD) for row in rows]
        padding = 16 if table.align[k - 1 : k + 1] == "rl" else 8
        widths.append(padding + max((pdfmetrics.stringWidth(text, font, size) for text, font in texts), default=0))
    for sides, least in (("l", 45), ("lr", 10)):  # words wrap before numbers do
        cap = max(widths)
        while sum(widths) > _WIDTH and cap > least:
            cap -= 1
            widths = [
                min(width, cap) if side in sides else width for width, side in zip(widths, table.align, strict=True)
            ]
    return [width + (_WIDTH - sum(widths)) / len(widths) for width in widths]


def _table(table: Table) -> list[Any]:
    size = 7.5

    def cell(value: Cell, side: str, bold: bool = False) -> Any:
        colour = _INK[value.verdict] if isinstance(value, VerdictCell) else "black"
        font = _BOLD if bold or isinstance(value, VerdictCell) else _SANS
        return _text(text_of(value), size, font, alignment=TA_RIGHT if side == "r" else TA_LEFT, textColor=colour)

    rows = [[cell(name, side, bold=True) for name, side in zip(table.header, table.align, strict=True)]]
    style: list[tuple[Any, ...]] = [
        ("LINEBELOW", (0, 1), (-1, -1), 0.3, "#d5d9dd"),
        ("LINEBELOW", (0, 0), (-1, 0), 0.9, _GREY),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("LEFTPADDING", (0, 0), (-1, -1), 3),
        ("RIGHTPADDING", (0, 0), (-1, -1), 3),
        ("TOPPADDING", (0, 0), (-1, -1), 1),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 2),
    ]
    style += [
        ("LEFTPADDING", (k, 0), (k, -1), 11) for k in range(len(table.align)) if table.align[k - 1 : k + 1] == "rl"
    ]
    for k, row in enumerate(table.rows, 1):
        rows.append([cell(value, side, len(row) == 1) for value, side in zip(row, table.align, strict=False)])
        if len(row) == 1:
            rows[-1] = [cell(row[0], "l", bold=True), *[""] * (len(table.header) - 1)]
            below = len(list(itertools.takewhile(lambda row: len(row) > 1, table.rows[k : k + 6])))
            style += [("SPAN", (0, k), (-1, k)), ("BACKGROUND", (0, k), (-1, k), "#f1f4f7")]
            style.append(("NOSPLIT", (0, k), (-1, k + below)))
    after = 2 if table.note else 9
    body = platypus.Table(rows, _widths(table, size), repeatRows=1, style=style, spaceBefore=3, spaceAfter=after)
    caption = [_text(table.caption, 8, _BOLD, spaceBefore=6, spaceAfter=1)] if table.caption else []
    note = [_text(table.note, 7.5, textColor=_GREY, spaceAfter=9)] if table.note else []
    return [*caption, *([body] if table.rows else []), *note]


def _picture(picture: Picture) -> list[Any]:
    width, height = picture.figure.get_size_inches()
    scale = min(_WIDTH / max(width, WIDTH), 560 / height)
    image = platypus.Image(io.BytesIO(render(picture.figure, "png", dpi=220)), width * scale, height * scale)
    return [image, _text(picture.caption, 7.5, textColor=_GREY, spaceBefore=2, spaceAfter=9)]


def _spread(spread: Spread) -> list[Any]:
    """All but what is below stays on this page, and shrinks if it must."""
    kept = []
    for block in in_order([spread._replace(below=())]):
        if isinstance(block, Picture):
            kept += _picture(block)
        else:
            kept += _table(block) if isinstance(block, Table) else _flowables(block)
    below = [flowable for block in spread.below for flowable in _flowables(block)]
    return [platypus.KeepInFrame(0, 0, kept, mode="shrink"), *below]


def _flowables(block: Block) -> list[Any]:
    match block:
        case Heading(text, 2):
            rule = platypus.HRFlowable(width="100%", thickness=1.2, color="#004488", spaceAfter=6)
            return [platypus.CondPageBreak(265), _text(text, 12.5, _BOLD, spaceBefore=14, spaceAfter=1), rule]
        case Heading(text):
            return [platypus.CondPageBreak(195), _text(text, 9.5, _BOLD, spaceBefore=9, spaceAfter=4)]
        case Paragraph(text):
            return [_text(text, spaceAfter=6)]
        case Banner(verdict, text):
            content = [_text(verdict.upper(), 12, _BOLD, textColor=_INK[verdict]), _text(text, 9.5, spaceBefore=2)]
            style = [
                ("BACKGROUND", (0, 0), (0, 0), _WASH[verdict]),
                ("LINEBEFORE", (0, 0), (0, 0), 4, _INK[verdict]),
                ("LEFTPADDING", (0, 0), (0, 0), 11),
                ("BOTTOMPADDING", (0, 0), (0, 0), 8),
            ]
            return [platypus.Table([[content]], [_WIDTH], style=style, spaceBefore=8, spaceAfter=10)]
        case Bullets(items):
            return [_text(item, bullet="•", leftIndent=12, spaceAfter=3) for item in items]
        case Listing(text, _, folded):
            wrapped = (textwrap.wrap(line, 112, drop_whitespace=False) for line in text.rstrip().split("\n"))
            lines = ["\n".join(parts) for parts in wrapped]
            code = ParagraphStyle("", fontName=_MONO, fontSize=7, leading=8.6, spaceAfter=8, leftIndent=6)
            return [] if folded else [platypus.XPreformatted(_markup("\n".join(lines)), code)]
        case Picture():
            return [platypus.KeepTogether(_picture(block))]
        case Table():
            # A first group of rows is never split, so its caption needs room for all of it.
            room = 170 if block.rows and len(block.rows[0]) == 1 else 70
            return [platypus.CondPageBreak(room), *_table(block)] if block.caption else _table(block)
        case Spread():
            return _spread(block)


def as_pdf(report: Report) -> bytes:
    _letters()

    def footer(canvas: Any, document: Any) -> None:
        title = _text(textwrap.shorten(report.title, 90, placeholder="…"), 7, textColor=_GREY)
        title.wrapOn(canvas, _WIDTH - 50, 20)
        title.drawOn(canvas, _MARGIN + 6, 26)
        canvas.setFont(_SANS, 7)
        canvas.setFillColor(_GREY)
        canvas.drawRightString(A4[0] - _MARGIN - 6, 28.5, f"Page {document.page}")

    story = [_text(report.title, 16, _BOLD), _text(report.subtitle, 8.5, textColor=_GREY, spaceBefore=2)]
    story += [flowable for block in report.blocks for flowable in _flowables(block)]
    if report.signed:
        names = [_text(name, 8, textColor=_GREY) for name in ("Checked by", "", "Date", "", "Signature")]
        rules = [("LINEABOVE", (k, 0), (k, 0), 0.6, _GREY) for k in (0, 2, 4)]
        widths = [_WIDTH * share for share in (0.3, 0.05, 0.3, 0.05, 0.3)]
        story.append(platypus.Table([names], widths, style=rules, spaceBefore=44))
    buffer = io.BytesIO()
    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    document = platypus.SimpleDocTemplate(
        buffer, pagesize=A4, title=report.title, author="", creator="faultwave", invariant=True, **margins
    )
    document.build(story, onFirstPage=footer, onLaterPages=footer)
    return buffer.getvalue()
