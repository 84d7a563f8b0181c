"""A case made ready to run: its model, its circuit, the method and the step."""

from __future__ import annotations

import copy
import math

import numpy as np

from emt.circuit.assembly import Circuit
from emt.circuit.topology import Topology
from emt.circuit.travelling import WaveGrid
from emt.driver.run import Run
from emt.integrators.base import Integrator
from emt.integrators.nodal import Nodal, max_natural_frequency
from emt.integrators.registry import AUTO, choose_method
from emt.machines.models import model_of
from emt.machines.park import Rotors
from emt.settings import SAMPLES_PER_CYCLE
from faultwave.network.system import Settings, System
from faultwave.text.display import amount

# Up to so many states, a dense matrix gives waveforms sooner than sparse steps do.
MAX_DENSE_STATES = 1300
# Steps times unknowns, with 100 unknowns for a step's overhead: a few seconds' work.
_MOST_WORK = 2e7


class Setup:
    def __init__(
        self,
        system: System,
        settings: Settings,
        h: float | None,
        duration: float = 0.0,
        max_dense_states: int = MAX_DENSE_STATES,
        wave_step_divisor: int = 1,
    ) -> None:
        """`h` is the longest step in radians, or None for the method's own where only steady states are wanted.

        For waveforms of some `duration` in seconds, the ringing shortens the step where the method needs that.
        """
        clock = WaveGrid(system, h or math.inf, wave_step_divisor, tuned=not duration)
        self.model = model_of(system, settings.model, waves=bool(clock.modes))
        self.circuit = Circuit(self.model.system, clock=clock)
        self.rotors = self._rotors() if self.model.machines else None
        self.method = choose_method(self.circuit, settings.method, max_dense_states, bool(self.rotors))
        self.h, self._length = h or 2 * math.pi / self.method.settling_steps, duration * system.omega
        self.warnings = (*self.model.warnings, *_lumped_pieces(system, clock))
        if settings.method not in (AUTO, self.method.name):
            work = "turn a rotor" if self.rotors else "carry travelling waves"
            advice = f'"{settings.method}" cannot {work}, so the waveforms are by "{self.method.name}".'
            self.warnings += (f"simulation.method: {advice}",)
        # The step that the fastest ringing needs, where that would be too much work to take.
        self.required_step = math.inf
        self._start = Run(self.circuit, self._prepare)

    @property
    def oscillations_omitted(self) -> bool:
        return self.required_step < math.inf

    def run(self) -> Run:
        """A new run at time 0. All of them share what has been factored."""
        return copy.copy(self._start)

    def _rotors(self) -> Rotors:
        nodal = Nodal(Topology(self.circuit, self.circuit.closed_poles(())))
        prefault = np.zeros(len(self.circuit.net.branches), complex)
        prefault[nodal.branches] = nodal.steady_state(1j)[nodal.i]
        return Rotors(self.circuit, self.model.machines, prefault)

    def _prepare(self, topology: Topology) -> Integrator:
        step = self.h
        if self.method.resolving_step and self._length:
            ringing = max_natural_frequency(topology) * (self.rotors.quickening if self.rotors else 1)
            step, usual = self.method.resolving_step(ringing, self._length), 2 * math.pi / SAMPLES_PER_CYCLE
            work = self._length / step * (100 + self.circuit.net.nodes + len(self.circuit.net.branches))
            if work > _MOST_WORK and step < min(self.h, usual) / 2:
                step, self.required_step = usual, min(self.required_step, step)
        return self.method.prepare(topology, self.h / math.ceil(self.h / step * (1 - 1e-9)), self.rotors)


def _lumped_pieces(system: System, clock: WaveGrid) -> list[str]:
    warnings = []
    for line, start, end, step in clock.too_short[:5]:
        piece = "it" if end - start == 1 else f"its piece from {100 * start:g} % to {100 * end:g} %"
        warnings.append(
            f"{line.key}.model: a wave crosses {piece} too soon for the step, so that is simulated as one π section. "
            f"For its own reflections, set simulation.step to {amount(0.95 * step / system.omega, 's', 2)} or less."
        )
    more = len(clock.too_short) - len(warnings)
    return [*warnings, f"lines: {more:,} more such pieces are π sections."] if more else warnings
