"""A report as one self-contained HTML file."""

from __future__ import annotations

import base64
from functools import cache
from urllib.parse import quote

import jinja2

from compare.report.content import Report, Spread, sections


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("compare", "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        # Embedded as an image, an SVG cannot run a script, and its identifiers cannot clash with another figure's.
        "image": lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg).decode(),
        "path": quote,
    }
    return environment


def as_html(report: Report, template: str = "report.html") -> str:
    opening, parts = sections(report.blocks)
    wide = any(isinstance(block, Spread) for block in opening)
    return templates().get_template(template).render(report=report, opening=opening, sections=parts, wide=wide)
