"""Current transformers. They load the network too little to be among its elements."""

from __future__ import annotations

from typing import NamedTuple


class CurrentTransformerData(NamedTuple):
    name: str
    primary: str  # the signal that it measures
    rating: tuple[float, float]  # primary and secondary amperes
    saturation_voltage: float
    slope: float
    resistance: float
    burden: complex
    remanence: tuple[float, ...]  # for each phase that the primary has

    @property
    def signal(self) -> str:
        return f"I({self.name})"

    @property
    def ratio(self) -> float:
        return self.rating[0] / self.rating[1]

    @property
    def loop(self) -> complex:
        """The impedance that the winding's emf drives."""
        return self.resistance + self.burden
