"""The way from the events to one sequence of a signal: its factors, its shift and its prefault value."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compare.worked.branches import WorkedNode
from compare.worked.report.rows import Row, cause_name, impedance, phasor
from compare.worked.stages import Path, Term
from faultwave.network.events import FaultData
from faultwave.text.display import polar, rectangular, shift_degrees

_MOST_TERMS = 6


def sequence_rows(path: Path, signal: str, s: int) -> Iterator[Row]:
    letter = signal[0]
    name, terms, before = f"{letter}{s}", path.terms[s], path.prefault[s]
    if len(terms) == 1 and cause_name(terms[0].cause) == name + signal[1:] and terms[0].factor.real > 0:
        yield [name, "from the event's conditions", "", polar(path.values[s])]
        return
    if len(terms) > _MOST_TERMS:
        change = path.values[s] - before
        yield [name, f"prefault + {len(terms)} terms", f"{phasor(before)} + {phasor(change)}", polar(path.values[s])]
        return
    formula, numbers = ["prefault"], [phasor(before)]
    for term in terms:
        symbol, meaning, sign = _kind(letter, term)
        # A second digit is the sequence of the cause, where the networks are coupled.
        symbol += str(s) if term.cause.sequence == s else f"{s}{term.cause.sequence}"
        symbol += f"({term.cause.event.name})" if len(terms) > 1 else ""
        yield _factor(symbol, meaning, sign, term)
        turned = abs(term.shift - 1) > 1e-9
        joint = "+" if sign > 0 else "−"
        formula.append(f"{joint} {symbol} × {'shift × ' if turned else ''}{cause_name(term.cause)}")
        shift = f"1∠{shift_degrees(term.shift)} × " if turned else ""
        numbers.append(f"{joint} {impedance(sign * term.factor)} × {shift}{phasor(term.cause.value)}")
    yield [
        name,
        " ".join(formula) if terms else "prefault; the events add none",
        " ".join(numbers),
        polar(path.values[s]),
    ]


def _kind(letter: str, term: Term) -> tuple[str, str, int]:
    """A factor's symbol, its name, and the sign with which it is usually written."""
    name = term.cause.event.name
    if term.cause.level:
        return "k", f"share of U, the voltage at which {name} holds the unearthed network", 1
    at_fault = isinstance(term.cause.event, FaultData)
    if at_fault and letter == "V":
        return "Zt", f"transfer impedance from {name}", -1
    if at_fault:
        return "d", f"distribution factor for {name}", 1
    if letter == "V":
        return "k", f"share of the voltage across {name}", 1
    return "Yt", f"transfer admittance from {name}", -1


def _factor(symbol: str, meaning: str, sign: int, term: Term) -> Row:
    numbers = ""
    if term.drop and isinstance(term.cause.event, FaultData) and not term.cause.level:
        # A fault lowers each node by its transfer impedance.
        (start, high), (end, low), z = term.drop
        meaning += f": ({_transfer(end)} − {_transfer(start)}) / z"
        digits = 4 + max(0, round(math.log10(max(abs(high), abs(low)) / abs(high - low))))  # the difference keeps four
        numbers = f"({impedance(-low, digits)} − {impedance(-high, digits)}) / {impedance(z)}"
    return [symbol, meaning, numbers, rectangular(sign * term.factor)]


def _transfer(node: WorkedNode | None) -> str:
    return "0" if node is None else f"Zt({node.name})"
