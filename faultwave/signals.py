"""Signals (three-phase, `I(F)`) and their channels (one component, `I(F).b`)."""

from __future__ import annotations

import cmath
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from faultwave.arguments import expect
from faultwave.arrays import FrozenDict
from faultwave.errors import ChannelError, listing, suggest
from faultwave.text.display import NOISE, decimals_for, degrees, fixed, polar, prefixed

PHASES = ("a", "b", "c")
ABC = "".join(PHASES)
SEQUENCES = ("0", "1", "2")
LINE_TO_LINE = ("ab", "bc", "ca")

OPERATOR_A = cmath.rect(1, 2 * cmath.pi / 3)  # a = 1∠120°
BALANCED = (1 + 0j, OPERATOR_A.conjugate(), OPERATOR_A)  # phases a, b and c of a unit positive-sequence set

# Each component as a weighted sum of the phases.
COMPONENTS: dict[str, tuple[complex, complex, complex]] = {
    "a": (1, 0, 0),
    "b": (0, 1, 0),
    "c": (0, 0, 1),
    "0": (1 / 3, 1 / 3, 1 / 3),
    "1": (1 / 3, OPERATOR_A / 3, OPERATOR_A**2 / 3),
    "2": (1 / 3, OPERATOR_A**2 / 3, OPERATOR_A / 3),
    "n": (1, 1, 1),
    "ab": (1, -1, 0),
    "bc": (0, 1, -1),
    "ca": (-1, 0, 1),
}


class Signal(NamedTuple):
    name: str
    unit: str  # V or A; pu in a case that gives no voltages
    base: float  # 1 pu, RMS
    phases: str = ABC  # the phases that are present

    def has(self, component: str) -> bool:
        """Sequences need all three phases. A residual current is the sum of whatever conductors there are."""
        if component == "n" and not self.is_voltage:
            return True
        return all(phase in self.phases for phase, weight in zip(PHASES, COMPONENTS[component], strict=True) if weight)

    @property
    def is_voltage(self) -> bool:
        return self.name.startswith("V") if self.unit == "pu" else self.unit == "V"


class PrimarySignals(FrozenDict[Signal]):
    """The network's signals. They know each current transformer's primary, to say why its own signal is not here."""

    def __init__(self, signals: Mapping[str, Signal], primaries: Mapping[str, str]) -> None:
        super().__init__(signals)
        self.primaries = primaries

    def __reduce__(self) -> tuple[Any, ...]:
        return PrimarySignals, (dict(self), self.primaries)


def in_order(phases: Iterable[str]) -> str:
    """Each of these phases once, in the order a, b, c."""
    return "".join(sorted(set(phases)))


def phases_in_words(phases: str) -> str:
    return f"phase{'s' if len(phases) > 1 else ''} {listing(phases)}"


def find_signal(name: str, signals: Mapping[str, Signal]) -> Signal:
    expect("a signal", name, str, 'a name such as "I(F)"')
    if isinstance(signals, PrimarySignals) and name in signals.primaries:
        raise ChannelError(
            f"{name} is a current transformer's secondary current, which is simulated but has no phasor. Name its "
            f'primary, "{signals.primaries[name]}", or see the waveform with simulate, plot or view.'
        )
    if name not in signals:
        raise ChannelError(f'there is no signal "{name}". {suggest(name, signals)}')
    return signals[name]


def split_channel(channel: str, signals: Mapping[str, Signal]) -> tuple[Signal, str]:
    """The signal and the component that a channel's name stands for."""
    expect("a channel", channel, str, 'a name such as "I(F).b"')
    channel = channel.strip()
    if channel in signals:
        phases = signals[channel].phases
        kind = "a three-phase signal" if phases == ABC else "a signal, and not one of its channels"
        raise ChannelError(f'"{channel}" is {kind}. Name one component, such as "{channel}.{phases[0]}".')
    name, dot, component = channel.rpartition(".")
    signal = find_signal(name[:1].upper() + name[1:] if dot else channel, signals)
    if component.lower() not in COMPONENTS:
        raise ChannelError(f'"{channel}" has no component "{component}". Choose from {", ".join(COMPONENTS)}.')
    if not signal.has(component.lower()):
        choices = listing(filter(signal.has, COMPONENTS), joint="or")
        raise ChannelError(
            f'there is no "{channel}", because {signal.name} has only {phases_in_words(signal.phases)}. Name {choices}.'
        )
    return signal, component.lower()


def plain_names(signals: Iterable[str]) -> dict[str, str]:
    """For each signal a name of its own in lower-case ASCII, such as i_l_2, for programs that allow no more."""
    plain = {name: "_".join(re.findall("[a-z0-9]+", name.lower()))[:40] for name in signals}
    counts = Counter(plain.values())
    return {name: text if counts[text] == 1 else f"{text}__{k}" for k, (name, text) in enumerate(plain.items(), 1)}


class Scale(NamedTuple):
    """One unit and one number of decimals for all of a signal's channels, so that they line up."""

    per_pu: float
    unit: str
    decimals: int
    angle_decimals: int = 2

    @classmethod
    def of(cls, signal: Signal, largest: float, per_unit: bool = False) -> Scale:
        """`largest` is the signal's largest phase, per unit."""
        largest = largest if largest > NOISE else 1.0
        if per_unit or signal.unit == "pu":
            return cls(1.0, "pu", max(4, decimals_for(largest, 3)))
        divisor, unit = prefixed(largest * signal.base, signal.unit)
        return cls(signal.base / divisor, unit, decimals_for(largest * signal.base / divisor, 5))

    def _is_zero(self, pu: complex) -> bool:
        return not float(fixed(abs(pu) * self.per_pu, self.decimals))

    def magnitude(self, pu: complex) -> str:
        return "0" if self._is_zero(pu) else f"{fixed(abs(pu) * self.per_pu, self.decimals)} {self.unit}"

    def angle(self, pu: complex) -> str:
        return "" if self._is_zero(pu) else degrees(pu, self.angle_decimals)

    def polar(self, pu: complex) -> str:
        return polar(pu * self.per_pu, self.decimals, self.unit, self.angle_decimals)

    def separating(self, one: complex, other: complex) -> Scale:
        """This scale, with more decimals if it would print these two different values alike."""
        scales = (self._replace(decimals=self.decimals + k, angle_decimals=self.angle_decimals + k) for k in range(14))
        return next((scale for scale in scales if scale.polar(one) != scale.polar(other)), self)
