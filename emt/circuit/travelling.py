"""A distributed line as modes, each a surge impedance at either end and a delay between them (Bergeron's model).

Alike conductors have one mode common to them all, through the earth, and the others between them. At each end of a
mode, with i flowing into the line,

    v = (Z + r) i + e         e is twice the wave that arrives
    w = e + 2 Z i             and w is twice the wave that leaves

Z = √(L/C), and a wave takes √(L C) to cross. r is the end's share of the resistance; the rest lies along the line.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from emt.algebra.elimination import Form
from emt.circuit.netlist import Netlist
from faultwave import limits
from faultwave.arrays import Array
from faultwave.elements import LineData
from faultwave.errors import CaseError
from faultwave.network.system import System

# Radians. Waves move on in ticks of at most this, and a piece of line needs a few of them.
LONGEST_TICK = 2 * math.pi / 2000
_FEWEST_TICKS = 3


class Mode(NamedTuple):
    """Per unit, with time in radians."""

    eigenvector: Array  # of each conductor in it; of length 1
    surge: float
    delay: float
    resistance: float

    def piece(self, share: float) -> Mode:
        return self._replace(delay=self.delay * share, resistance=self.resistance * share)

    def end_resistance(self, tick: float) -> float:
        """Each whole tick's way inside the line has its own share of the resistance, and the ends have the rest."""
        ticks = self.delay / tick
        return self.resistance * (1 - (whole_ticks(self.delay, tick) - 1) / ticks) / 2


class Wave(NamedTuple):
    """One mode of one piece of line, and the branch at each of its ends."""

    mode: Mode
    branches: tuple[int, int]


class Piece(NamedTuple):
    """A stretch of line: where it lies, its conductors' nodes at each end, and which of the circuit's modes are its."""

    start: float
    end: float
    nodes: tuple[list[int], list[int]]
    modes: range


def whole_ticks(delay: float, tick: float) -> int:
    return math.floor(delay / tick + 1e-6)


def line_modes(system: System, line: LineData) -> list[Mode]:
    ohms, count = system.buses[line.from_bus] ** 2 / system.base_power, len(line.phases)
    common = line.z1 + (line.z0 - line.z1) * count / 3, line.c1 + (line.c0 - line.c1) * count / 3
    modes = []
    for k, shares in enumerate(helmert(count, full=True)):
        z, c = (line.z1, line.c1) if k else common
        inductance, capacitance = z.imag / ohms, c * system.omega * ohms
        modes.append(
            Mode(shares, math.sqrt(inductance / capacitance), math.sqrt(inductance * capacitance), z.real / ohms)
        )
    return modes


class WaveGrid:
    """The tick on which all the waves of a system move, and which pieces of line are too short for it."""

    def __init__(self, system: System, step: float = math.inf, parts: int = 1, tuned: bool = False) -> None:
        """`step` is the run's, in radians. `parts` divides the tick and changes nothing else.

        `tuned` interpolates along an arc of the system frequency, in place of a straight line. A steady state then has
        no error from it, but a trapped charge can creep up, so it is not for waveforms.
        """
        longest, self.tuned = min(step, LONGEST_TICK), tuned
        self.modes: dict[tuple[str, float], list[Mode]] = {}  # of each piece, by its line and where it begins
        self.too_short: list[tuple[LineData, float, float, float]] = []  # where each lies, and the step that it needs
        for line in (line for line in system.lines if line.distributed):
            for start, end in system.sections(line):
                modes = [mode.piece(end - start) for mode in line_modes(system, line)]
                if (needed := min(mode.delay for mode in modes) / _FEWEST_TICKS) < longest:
                    self.too_short.append((line, start, end, needed))
                else:
                    self.modes[line.name, start] = modes
        delays = np.array([mode.delay for modes in self.modes.values() for mode in modes])
        self.step = (_best_tick(delays, self._lead(), longest) if delays.size else longest) / parts
        if (cells := 2 * delays.sum() / self.step) > limits.WAVE_CELLS:
            advice = f"cuts the distributed lines into {cells:.3g} cells, over the limit of {limits.WAVE_CELLS:,}."
            raise CaseError(system.origin, [("simulation.step", f'{advice} Lengthen it, or give some model = "pi".')])

    def _lead(self) -> float:
        """The longest delay between conductors. Those waves last longer than the earth's."""
        return max(modes[-1].delay for modes in self.modes.values())


def _best_tick(delays: Array, lead: float, longest: float) -> float:
    """Of the ticks that divide `lead`, the best for all. A part of a tick blurs a front at each crossing."""
    ticks = lead / (np.ceil(lead / longest - 1e-6) + np.arange(min(0.7 * lead / longest, 200)))
    parts = delays / ticks[:, None] % 1
    blur = (parts * (1 - parts) / delays).sum(axis=1) * ticks**2
    return float(ticks[np.argmax(blur <= 1.2 * blur.min() + 1e-12 * longest)])


def add_waves(
    net: Netlist, owner: str, modes: Sequence[Mode], tick: float, near: Sequence[int], far: Sequence[int]
) -> tuple[list[Wave], list[list[Form]]]:
    """Add a piece's ends. Returns its modes, and the current that it draws from each conductor at each end."""
    waves, drawn = [], [[Form() for _ in nodes] for nodes in (near, far)]
    for mode in modes:
        if mode.resistance < 0:
            net.refuse(owner, "resistance")
        shares, branches = mode.eigenvector.tolist(), []
        for nodes, currents in zip((near, far), drawn, strict=True):
            incidence = {node: share for node, share in zip(nodes, shares, strict=True) if share}
            branches.append(net.single(owner, incidence, mode.surge + mode.end_resistance(tick)))
            for current, share in zip(currents, shares, strict=True):
                current.update({branches[-1]: share} if share else {})
        waves.append(Wave(mode, (branches[0], branches[1])))
    return waves, drawn
