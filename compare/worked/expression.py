"""Arithmetic that writes itself out, so that what is printed is what was calculated."""

from __future__ import annotations

import cmath
from dataclasses import dataclass

from faultwave.text.display import prefixed, rectangular

_SUM, _PRODUCT, _AMOUNT, _NUMBER = range(4)  # how tightly each holds together


@dataclass(frozen=True)
class Expression:
    value: complex
    text: str
    binding: int = _NUMBER

    def _within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    def __add__(self, other: Expression) -> Expression:
        return Expression(self.value + other.value, f"{self.text} + {other.text}", _SUM)

    def __sub__(self, other: Expression) -> Expression:
        return Expression(self.value - other.value, f"{self.text} − {other._within(_PRODUCT)}", _SUM)

    def __mul__(self, other: Expression) -> Expression:
        return Expression(self.value * other.value, f"{self._within(_PRODUCT)} × {other._within(_AMOUNT)}", _PRODUCT)

    def __truediv__(self, other: Expression) -> Expression:
        value = self.value / other.value if other.value else complex(cmath.inf)
        return Expression(value, f"{self._within(_PRODUCT)} / {other._within(_AMOUNT)}", _PRODUCT)

    def squared(self) -> Expression:
        return Expression(self.value**2, f"{self._within(_NUMBER)}²")

    def root(self) -> Expression:
        return Expression(cmath.sqrt(self.value), f"√{self._within(_NUMBER)}")

    def times_j(self) -> Expression:
        return Expression(1j * self.value, f"j{self._within(_AMOUNT)}", _AMOUNT)


def number(value: complex, digits: int = 6) -> Expression:
    text = rectangular(value, digits)
    return Expression(value, text, _SUM if " " in text or text.startswith("−") else _NUMBER)


def measure(value: complex, unit: str) -> Expression:
    """With the prefix at which it reads well."""
    divisor, name = (1.0, unit) if unit in ("Ω", "Hz", "s") else prefixed(abs(value), unit)
    return Expression(value, f"{number(value / divisor)._within(_NUMBER)} {name}", _AMOUNT)


def quoted(value: complex, text: str) -> Expression:
    """In the user's own words."""
    return Expression(value, text, _SUM if any(sign in text for sign in "+-/@") else _AMOUNT)
