"""What a report is made of. Every string is plain text; each format does its own escaping."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from faultwave.arguments import as_flag, expect

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Heading(NamedTuple):
    text: str
    level: int = 2
    gist: str = ""  # what a reader who unfolds its section will find; a section with none is never folded
    folded: bool = False


class Paragraph(NamedTuple):
    text: str


class Banner(NamedTuple):
    verdict: str
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class Listing(NamedTuple):
    text: str
    language: str = ""
    folded: bool = False  # too long to print: shown only where the reader can unfold it


class Link(NamedTuple):
    text: str
    target: str  # a relative path


class VerdictCell(NamedTuple):
    """A cell that is shown in the colour of a verdict."""

    text: str
    verdict: str


Cell: TypeAlias = str | Link | VerdictCell


class Table(NamedTuple):
    """A row with a single cell heads the rows below it."""

    header: Sequence[str]
    align: str  # l or r for each column
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    note: str = ""  # below it


@dataclass
class Picture:
    name: str  # of its file: ours, never the user's
    caption: str
    draw: Callable[[], Figure]

    @cached_property
    def figure(self) -> Figure:
        return self.draw()

    @cached_property
    def svg(self) -> bytes:
        from faultwave.results.plotting.canvas import render

        return render(self.figure, "svg")


class Spread(NamedTuple):
    """Blocks in reading order. On a wide screen, `beside` stands to the right of the others."""

    above: Sequence[Block]
    beside: Sequence[Block]
    below: Sequence[Block]


Block: TypeAlias = Heading | Paragraph | Banner | Bullets | Listing | Table | Picture | Spread


def in_order(blocks: Iterable[Block]) -> Iterator[Block]:
    """With each spread's blocks in its place."""
    for block in blocks:
        if isinstance(block, Spread):
            yield from (*block.above, *block.beside, *block.below)
        else:
            yield block


def sections(blocks: Iterable[Block]) -> tuple[list[Block], list[tuple[Heading, list[Block]]]]:
    """What comes before the first section, and each section's heading with its blocks."""
    opening: list[Block] = []
    found: list[tuple[Heading, list[Block]]] = []
    for block in blocks:
        if isinstance(block, Heading) and block.level == 2:
            found.append((block, []))
        else:
            (found[-1][1] if found else opening).append(block)
    return opening, found


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell.text


class Look(NamedTuple):
    style: str = "default"
    per_unit: bool = False

    @classmethod
    def given(cls, style: str, per_unit: bool = False) -> Look:
        """From a user's arguments, which a format with no figures would otherwise never check."""
        expect("style", style, str, '"default", "atp" or "pscad"')
        return cls(style, as_flag("per_unit", per_unit))


@dataclass
class Report:
    """The pages, and behind them every figure in full: as rows for CSV and as a tree for JSON."""

    title: str
    subtitle: str
    pages: Callable[[], list[Block]]
    rows: Callable[[], Sequence[Sequence[Any]]] = list
    data: Callable[[], dict[str, Any]] = dict
    signed: bool = field(default=False, kw_only=True)  # whether it ends with lines to sign on

    @cached_property
    def blocks(self) -> list[Block]:
        return self.pages()

    @property
    def pictures(self) -> list[Picture]:
        return [block for block in in_order(self.blocks) if isinstance(block, Picture)]


def case_remarks(assumptions: Sequence[str], warnings: Sequence[str], most: int = 50) -> list[Block]:
    """A case's assumptions and warnings as one list, which counts any that it has no room for."""
    said = [*(f"Assumed: {text}" for text in assumptions), *(f"Warning: {text}" for text in warnings)]
    more = [f"And {len(said) - most:,} more, which `faultwave solve` prints."] if len(said) > most else []
    return [Bullets([*said[:most], *more])] if said else []
