"""The rows that derive one sequence of a signal from its prefault value and the events' injections."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compare.worked.branches import WorkedNode
from compare.worked.report.rows import Row, injection_name, polar_operand, rectangular_operand
from compare.worked.stages import Contribution, SignalDerivation
from compare.worked.tolerances import ROUNDING
from faultwave.network.events import FaultData
from faultwave.text.display import polar, rectangular, shift_degrees

_MAX_TERMS = 6  # more contributions than this are printed as one sum


def superposition_rows(derivation: SignalDerivation, signal: str, s: int) -> Iterator[Row]:
    """A row for each factor, followed by the sum that gives sequence `s` of the signal."""
    letter = signal[0]
    name, terms, result = f"{letter}{s}", derivation.contributions[s], polar(derivation.values[s])
    prefault = polar_operand(derivation.prefault[s])
    if len(terms) == 1 and injection_name(terms[0].injection) == name + signal[1:] and terms[0].factor.real > 0:
        yield [name, "from the event's conditions", "", result]
        return
    if len(terms) > _MAX_TERMS:
        change = polar_operand(derivation.values[s] - derivation.prefault[s])
        yield [name, f"prefault + {len(terms)} terms", f"{prefault} + {change}", result]
        return
    formula, numbers = ["prefault"], [prefault]
    for term in terms:
        symbol, meaning, sign = _factor_name(letter, term)
        # Where the networks are coupled, a second digit gives the sequence of the injection.
        symbol += str(s) if term.injection.sequence == s else f"{s}{term.injection.sequence}"
        symbol += f"({term.injection.event.name})" if len(terms) > 1 else ""
        yield _factor_row(symbol, meaning, sign, term)
        term_formula, term_numbers = _term_texts(symbol, sign, term)
        formula.append(term_formula)
        numbers.append(term_numbers)
    yield [name, " ".join(formula) if terms else "prefault; the events add none", " ".join(numbers), result]


def _factor_name(letter: str, term: Contribution) -> tuple[str, str, int]:
    """The symbol and the name of a factor, and the sign with which textbooks write it."""
    name = term.injection.event.name
    if term.injection.is_offset:
        return "k", f"share of U, the voltage at which {name} holds the unearthed network", 1
    at_fault = isinstance(term.injection.event, FaultData)
    if at_fault and letter == "V":
        return "Zt", f"transfer impedance from {name}", -1
    if at_fault:
        return "d", f"distribution factor for {name}", 1
    if letter == "V":
        return "k", f"share of the voltage across {name}", 1
    return "Yt", f"transfer admittance from {name}", -1


def _term_texts(symbol: str, sign: int, term: Contribution) -> tuple[str, str]:
    """One term of the sum, in symbols and in numbers."""
    operator, shifted = "+" if sign > 0 else "−", abs(term.shift - 1) > ROUNDING
    shift = f"1∠{shift_degrees(term.shift)} × " if shifted else ""
    return (
        f"{operator} {symbol} × {'shift × ' if shifted else ''}{injection_name(term.injection)}",
        f"{operator} {rectangular_operand(sign * term.factor)} × {shift}{polar_operand(term.injection.value)}",
    )


def _factor_row(symbol: str, meaning: str, sign: int, term: Contribution) -> Row:
    numbers = ""
    if term.drop and isinstance(term.injection.event, FaultData) and not term.injection.is_offset:
        # 1 pu of fault current lowers the voltage of each node by its transfer impedance.
        (upstream, v_up), (downstream, v_down), z = term.drop
        meaning += f": ({_transfer_name(downstream)} − {_transfer_name(upstream)}) / z"
        cancelled_digits = max(0, round(math.log10(max(abs(v_up), abs(v_down)) / abs(v_up - v_down))))
        zt_down, zt_up = (rectangular_operand(-v, 4 + cancelled_digits) for v in (v_down, v_up))
        numbers = f"({zt_down} − {zt_up}) / {rectangular_operand(z)}"
    return [symbol, meaning, numbers, rectangular(sign * term.factor)]


def _transfer_name(node: WorkedNode | None) -> str:
    return "0" if node is None else f"Zt({node.name})"
