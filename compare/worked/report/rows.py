"""The table in which the working sets out a formula, and the way it writes numbers into one."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from compare.report.content import Cell, Paragraph, Table
from compare.worked.branches import WorkedNode
from compare.worked.stages import Cause
from faultwave.network.events import FaultData
from faultwave.signals import BALANCED, PHASES, Signal
from faultwave.text.display import NOISE, amount, decimals_for, polar, rectangular, significant

NETWORKS = {1: "Positive", 2: "Negative", 0: "Zero"}
_, _A2, _A = BALANCED  # 1, a² and a
# Each component from sequences 0, 1 and 2: how each multiplier is written, and its value.
_WEIGHTS: dict[str, tuple[tuple[str, complex], ...]] = {
    "a": (("", 1), ("", 1), ("", 1)),
    "b": (("", 1), ("a² ", _A2), ("a ", _A)),
    "c": (("", 1), ("a ", _A), ("a² ", _A2)),
    "ab": (("", 0), ("(1 − a²) ", 1 - _A2), ("(1 − a) ", 1 - _A)),
    "bc": (("", 0), ("(a² − a) ", _A2 - _A), ("(a − a²) ", _A - _A2)),
    "ca": (("", 0), ("(a − 1) ", _A - 1), ("(a² − 1) ", _A2 - 1)),
    "n": (("3 ", 3), ("", 0), ("", 0)),
}

Row = Sequence[Cell]


def formula_table(rows: Sequence[Row], caption: str = "", note: str = "") -> Table:
    return Table(["Quantity", "Formula", "With the numbers", "Result"], "lllr", rows, caption, note)


def impedance(z: complex, digits: int = 4) -> str:
    """As an operand."""
    text = rectangular(z, digits)
    return f"({text})" if " " in text or text.startswith("−") else text


def phasor(value: complex) -> str:
    """As an operand, which a line's end does not break."""
    decimals = max(4, decimals_for(abs(value), 4)) if abs(value) > NOISE else 4
    return polar(value, decimals).replace(" ", "")


def substituted(formula: str, values: Mapping[str, str]) -> str:
    return re.sub(r"[A-Z][a-z0-9]*", lambda symbol: values[symbol[0]], formula.replace("3 Zf", "3 × Zf"))


def phase_sum(letter: str, component: str, sequences: Sequence[complex]) -> tuple[str, str, complex]:
    """The formula for a component, the same with each sequence already turned, and the sum."""
    terms = [(f"{name}{letter}{s}", by * sequences[s]) for s, (name, by) in enumerate(_WEIGHTS[component]) if by]
    numbers = " + ".join(phasor(value) for _, value in terms)
    return " + ".join(name for name, _ in terms), numbers, sum(value for _, value in terms)


def in_units(name: str, value: complex, signal: Signal) -> list[Row]:
    """No row for a case that has no volts."""
    if signal.unit == "pu" or polar(value) == "0":
        return []
    base = "Vbase / √3" if signal.is_voltage else "Ibase"
    size = significant(abs(value), 5)
    numbers = f"{size} × {amount(signal.base, signal.unit, 5)}"
    return [[name, f"per unit × {base}", numbers, amount(abs(value) * signal.base, signal.unit, 5)]]


def phase_rows(sequences: Sequence[complex], signal: Signal, in_si: bool = True) -> list[Row]:
    """Each phase from the sequences, and then each size in volts or amperes."""
    letter = "V" if signal.is_voltage else "I"
    rows: list[Row] = []
    sizes: dict[str, tuple[list[str], complex]] = {}
    for phase in PHASES:
        formula, numbers, value = phase_sum(letter, phase, sequences)
        rows.append([letter + phase, formula, numbers, polar(value)])
        sizes.setdefault(polar(abs(value)), ([], value))[0].append(f"|{letter}{phase}|")
    for names, value in sizes.values() if in_si else ():
        rows += in_units(", ".join(names), value, signal)
    return rows


def cause_name(cause: Cause) -> str:
    if cause.level:
        return f"U{cause.sequence}({cause.event.name})"
    return f"{'I' if isinstance(cause.event, FaultData) else 'V'}{cause.sequence}({cause.event.name})"


def node_name(node: WorkedNode | None) -> str:
    if node is None:
        return "the reference"
    return f"bus {node.name}" if node.kind == "bus" else node.name


def left_out(what: str) -> Paragraph:
    return Paragraph(
        f"The working for {what} is left out, because its arithmetic does not give the solver's result. That can "
        "happen where the circuit has many solutions, or impedances many decades apart. "
        "The results shown are the solver's."
    )
