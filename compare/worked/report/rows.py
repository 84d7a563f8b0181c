"""The table in which the worked solution sets out its formulas, and the formats of the numbers in it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from compare.report.content import Cell, Paragraph, Table
from compare.worked.branches import WorkedNode
from compare.worked.stages import PortInjection
from faultwave.network.events import FaultData
from faultwave.signals import BALANCED, PHASES, Signal
from faultwave.text.display import NOISE, amount, decimals_for, polar, rectangular, significant

SEQUENCE_NAMES = {1: "Positive", 2: "Negative", 0: "Zero"}  # in the order in which they are printed
_, _A2, _A = BALANCED  # 1, a² and a
# Each component as a sum of sequences 0, 1 and 2: the text and the value of each coefficient.
_COEFFICIENTS: dict[str, tuple[tuple[str, complex], ...]] = {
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


def rectangular_operand(z: complex, digits: int = 4) -> str:
    """A value in rectangular form, in brackets if it has two parts or a minus sign."""
    text = rectangular(z, digits)
    return f"({text})" if " " in text or text.startswith("−") else text


def polar_operand(value: complex) -> str:
    """A value in polar form, without spaces so that it is never split between two lines."""
    decimals = max(4, decimals_for(abs(value), 4)) if abs(value) > NOISE else 4
    return polar(value, decimals).replace(" ", "")


def substitute(formula: str, values: Mapping[str, str]) -> str:
    """The formula with each symbol, such as Z1 or Vf, replaced by its value."""
    return re.sub(r"[A-Z][a-z0-9]*", lambda symbol: values[symbol[0]], formula.replace("3 Zf", "3 × Zf"))


def sum_of_sequences(letter: str, component: str, sequences: Sequence[complex]) -> tuple[str, str, complex]:
    """A component from sequences 0, 1, 2: its formula, its terms as numbers, and its value. `letter` is V or I."""
    terms = [(f"{text}{letter}{s}", k * sequences[s]) for s, (text, k) in enumerate(_COEFFICIENTS[component]) if k]
    numbers = " + ".join(polar_operand(value) for _, value in terms)
    return " + ".join(name for name, _ in terms), numbers, sum(value for _, value in terms)


def si_rows(name: str, value: complex, signal: Signal) -> list[Row]:
    """The row that converts a magnitude to volts or amperes. There is none for zero, or for a case in per unit."""
    if signal.unit == "pu" or polar(value) == "0":
        return []
    base = "Vbase / √3" if signal.is_voltage else "Ibase"
    numbers = f"{significant(abs(value), 5)} × {amount(signal.base, signal.unit, 5)}"
    return [[name, f"per unit × {base}", numbers, amount(abs(value) * signal.base, signal.unit, 5)]]


def phase_rows(sequences: Sequence[complex], signal: Signal, in_si: bool = True) -> list[Row]:
    """Each phase from the sequences, followed by each distinct magnitude in volts or amperes."""
    letter = "V" if signal.is_voltage else "I"
    rows: list[Row] = []
    magnitudes: dict[str, tuple[list[str], complex]] = {}
    for phase in PHASES:
        formula, numbers, value = sum_of_sequences(letter, phase, sequences)
        rows.append([letter + phase, formula, numbers, polar(value)])
        magnitudes.setdefault(polar(abs(value)), ([], value))[0].append(f"|{letter}{phase}|")
    if in_si:
        rows += [row for names, value in magnitudes.values() for row in si_rows(", ".join(names), value, signal)]
    return rows


def injection_name(injection: PortInjection) -> str:
    letter = "U" if injection.is_offset else "I" if isinstance(injection.event, FaultData) else "V"
    return f"{letter}{injection.sequence}({injection.event.name})"


def node_name(node: WorkedNode | None) -> str:
    if node is None:
        return "the reference"
    return f"bus {node.name}" if node.kind == "bus" else node.name


def left_out(what: str) -> Paragraph:
    """The paragraph that replaces a step whose result does not agree with the solver's."""
    return Paragraph(
        f"The working for {what} is left out, because its arithmetic does not give the solver's result. That can "
        "happen where the circuit has many solutions, or impedances many decades apart. "
        "The results shown are the solver's."
    )
