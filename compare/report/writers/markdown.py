"""A report as Markdown, with its figures in files beside it."""

from __future__ import annotations

import re
from urllib.parse import quote

from compare.report.content import (
    Banner,
    Block,
    Bullets,
    Cell,
    Heading,
    Link,
    Listing,
    Paragraph,
    Picture,
    Report,
    Spread,
    Table,
    in_order,
    sections,
)

_ENTITIES = str.maketrans({"<": "&lt;", ">": "&gt;", "&": "&amp;"})


def escape(text: str) -> str:
    """Escape text so that Markdown finds no markup, HTML, mathematics, table rule or automatic link in it."""
    text = re.sub(r"[\\`*_\[\]|$~#]|:(?=//)|(?<=www)\.", r"\\\g<0>", " ".join(text.split()).translate(_ENTITIES))
    return re.sub(r"^(\d+)([.)])(?= )", r"\1\\\2", re.sub(r"^[-+=]", r"\\\g<0>", text))


def _cell(cell: Cell) -> str:
    if isinstance(cell, Link):
        return f"[{escape(cell.text)}]({quote(cell.target)})"
    return escape(cell) if isinstance(cell, str) else f"**{escape(cell.text)}**"


def _table(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return f"| {' | '.join(cells + [''] * (len(table.header) - len(cells)))} |"

    lines = [f"*{escape(table.caption)}*", ""] if table.caption else []
    if table.rows:
        lines.append(line(list(map(escape, table.header))))
        lines.append(line(["--:" if side == "r" else ":--" for side in table.align]))
    lines += [line([f"**{_cell(row[0])}**"] if len(row) == 1 else list(map(_cell, row))) for row in table.rows]
    return "\n".join([*lines, "", escape(table.note)] if table.note else lines)


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {escape(text)}"
        case Paragraph(text):
            return escape(text)
        case Banner(verdict, text):
            return f"> **{verdict.upper()}.** {escape(text)}"
        case Bullets(items):
            return "\n".join(f"- {escape(item)}" for item in items)
        case Listing(text, language, folded):
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
            listing = f"{fence}{language}\n{text.rstrip()}\n{fence}"
            return f"<details><summary>The case file</summary>\n\n{listing}\n\n</details>" if folded else listing
        case Picture():
            return f"![{block.name}](figures/{block.name}.svg)\n\n*{escape(block.caption)}*"
        case Table():
            return _table(block)
        case Spread():
            return "\n\n".join(map(_block, in_order([block])))


def _section(heading: Heading, blocks: list[Block]) -> str:
    if not heading.gist:
        return "\n\n".join(map(_block, [heading, *blocks]))
    summary = f"<summary><b>{heading.text.translate(_ENTITIES)}</b>: {heading.gist.translate(_ENTITIES)}</summary>"
    start = "<details>" if heading.folded else "<details open>"
    return "\n\n".join([start + summary, *map(_block, blocks), "</details>"])


def as_markdown(report: Report) -> tuple[str, dict[str, bytes]]:
    """The Markdown text, and the SVG of each figure by its relative path."""
    opening, parts = sections(report.blocks)
    texts = [f"# {escape(report.title)}", escape(report.subtitle), *map(_block, opening)]
    texts += [_section(*part) for part in parts]
    return "\n\n".join(texts) + "\n", {f"figures/{picture.name}.svg": picture.svg for picture in report.pictures}
