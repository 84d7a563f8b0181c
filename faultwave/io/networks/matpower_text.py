"""The data in a MATPOWER case's text. The little arithmetic that its own cases end with is worked; nothing is run."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from faultwave.errors import FaultwaveError
from faultwave.io.networks.draft import Draft
from faultwave.io.networks.fields import UnusableError

Matrix = list[list[float]]

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV".split(),  # noqa: SIM905
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX".split(),  # noqa: SIM905
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS".split(),  # noqa: SIM905
}
_CONSTANTS = {name: float(k) for names in COLUMNS.values() for k, name in enumerate(names, 1)}
_CONSTANTS |= {"pi": math.pi, "Inf": math.inf, "inf": math.inf}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv, ast.Pow: math.pow,
}  # fmt: skip
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "acos")}
_STATEMENT = re.compile(r"(?:\[[^\]]*\]|\{[^}]*\}|[^;\n\[{])+")
_SCALING = re.compile(r"(\w+)\(:,([^()]+)\)=\1\(:,([^()]+)\)\.?([*/].+)")


def looks_like(text: str) -> bool:
    return bool(re.search(r"\bbus\s*=\s*\[", text))


class MatpowerScript:
    """`fields` has the text of each field of the case, `matrices` its three main tables, and `values` its numbers."""

    def __init__(self, text: str, draft: Draft) -> None:
        self.draft = draft
        self.fields: dict[str, str] = {}
        self.matrices: dict[str, Matrix] = {}
        self.values = dict(_CONSTANTS)
        code = re.sub(r"^\s*%\{\s*$.*?^\s*%\}\s*$", "", text, flags=re.MULTILINE | re.DOTALL)
        code = re.sub(r"'[^'\n]*'|\"[^\"\n]*\"|([%#].*)", lambda match: "" if match[1] else "'text'", code)
        code = re.sub(r"\.\.\..*\n", " ", code)
        struct = re.search(r"\b(\w+)\.bus\s*=", code)
        self.struct = struct[1] if struct else ""
        if not struct:
            draft.note("The file is in MATPOWER's old format, version 1")
        blocks: list[bool | None] = []  # whether each open block runs, or None if that is not known
        for statement in map(str.strip, _STATEMENT.findall(code)):
            word = re.match(r"\w*", statement)[0]  # type: ignore[index]
            if word in ("if", "for", "while", "switch", "try"):
                condition = self._known(statement[2:]) if word == "if" else None
                blocks.append(None if condition is None else bool(condition))
            elif word in ("else", "elseif") and blocks:
                blocks[-1] = None
            elif word in ("end", "endif", "endfor", "endwhile"):
                del blocks[-1:]
            elif word != "function" and False not in blocks:
                self._take(statement, certain=None not in blocks)
        draft.reading = "the file"

    def _take(self, statement: str, certain: bool) -> None:
        target, equals, value = (part.strip() for part in statement.partition("="))
        own = target.startswith(f"{self.struct}.") or not self.struct
        name = target.removeprefix(f"{self.struct}.")
        stem = re.split(r"[.({\s]", name)[0]
        if not equals:
            return
        self.draft.reading = target[:40]
        if target == self.struct and not value.startswith("struct"):
            raise self._not_run(statement)
        if own and stem in COLUMNS:
            if certain and name == stem and re.fullmatch(r"\[[^\]]*\]", value):
                self.matrices[name] = self.matrix(value, len(COLUMNS[name]))
            elif not (certain and self._scale(statement)):
                raise self._not_run(statement)
            return
        if own and stem.isidentifier():
            self.fields[stem] = value
        number = self._known(value) if certain and name == stem else None
        key = target.split("(")[0].strip()
        if number is None:
            self.values.pop(key, None)
        else:
            self.values[key] = number

    def _not_run(self, statement: str) -> FaultwaveError:
        shown = " ".join(statement[:80].split())
        return FaultwaveError(
            f"{self.draft.path}: changes its data by a statement that is not run here: {shown}. "
            "In MATLAB or Octave, write it out with savecase, and import that."
        )

    def field(self, name: str) -> float | None:
        return self.values.get(f"{self.struct}.{name}".lstrip("."))

    def matrix(self, text: str, needed: int) -> Matrix:
        rows = filter(None, (row.replace(",", " ").split() for row in re.split("[;\n]", text.strip("[]"))))
        matrix = [[self._cell(cell, k) for cell in row] for k, row in enumerate(rows, 1)]
        if short := [k for k, row in enumerate(matrix, 1) if len(row) < needed]:
            raise UnusableError(f"row {short[0]} has fewer than {needed} columns")
        return matrix

    def _cell(self, text: str, row: int) -> float:
        try:
            return float(text)
        except ValueError:
            if (value := self._known(text)) is None:
                raise UnusableError(f'"{text[:20]}" in row {row} is not a number') from None
            return value

    def _scale(self, statement: str) -> bool:
        """Work a statement such as `mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 1e3`, if it is one."""
        bare = re.sub(r"(?<=\w)\s+(?=\w)", ",", statement)
        match = _SCALING.fullmatch(re.sub(rf"\s|\b{self.struct}\.(?=\w+\s*\(\s*:)", "", bare))
        if not match or match[1] not in self.matrices:
            return False
        # A sum after the product would not be a scaling, and shows as a factor that is not proportional.
        factor, twice = self._known(f"1{match[4]}"), self._known(f"2{match[4]}")
        to, of = ([self._known(word) for word in match[k].strip("[]").split(",")] for k in (2, 3))
        if factor is None or twice != 2 * factor or len(to) != len(of):
            return False
        columns = [int(k) - 1 for k in (*to, *of) if k and k in range(1, len(COLUMNS[match[1]]) + 1)]
        if len(columns) < 2 * len(to):
            return False
        for row in self.matrices[match[1]]:
            for column, value in zip(columns, [row[k] for k in columns[len(to) :]], strict=False):
                row[column] = value * factor
        return True

    def _known(self, text: str) -> float | None:
        """The value of an expression in numbers, in what was set before and in single cells, or None."""
        try:
            return (
                self._value(ast.parse(text.strip().replace("^", "**"), mode="eval").body) if len(text) < 200 else None
            )
        except (SyntaxError, ValueError, LookupError, TypeError, ArithmeticError):
            return None

    def _value(self, node: Any) -> float:
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return float(node.value)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return -self._value(node.operand)
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](self._value(node.left), self._value(node.right))
        if not isinstance(node, ast.Call):
            return self.values[ast.unparse(node)]
        name, arguments = ast.unparse(node.func), [self._value(argument) for argument in node.args]
        if name in _FUNCTIONS:
            return float(_FUNCTIONS[name](*arguments))
        row, column = arguments
        return self.matrices[name.removeprefix(f"{self.struct}.")][int(row) - 1][int(column) - 1]
