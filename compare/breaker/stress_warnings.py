"""The warnings on a measured current: missing zeros, uncertain components, and an unusual peak."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compare.breaker.breaking import BreakingDuty, ac_and_dc
from compare.breaker.components import SMOOTHING_HALF_WIDTH, CurrentComponents
from compare.breaker.making import PeakCurrents
from compare.breaker.quantities import WorstCase
from compare.breaker.waveform import DutyWaveform
from compare.breaker.zeros import DIED_AWAY, CurrentZeros
from faultwave.signals import Signal
from faultwave.text.display import amount, fixed, limit, milliseconds, percent

_NOTABLE_UNCERTAINTY = 0.003  # of the current at parting
_BEYOND_SAMPLING = 1.001  # a ratio of two times or two peaks that the sampling cannot explain
_NOTABLE_OSCILLATION = 1.1  # the ratio of the peak to the sum of the AC crest and the DC component


def missing_zeros_warning(name: str, zeros: CurrentZeros, delay: WorstCase) -> str:
    """`delay` is the one of the two delays in `zeros` that is too long."""
    where = f"phase {delay.phase}" + ("" if delay.angle is None else f", after an inception at {delay.angle:g}°,")
    if delay is zeros.after_parting and zeros.flows_for < (delay.value or math.inf):
        return (
            f"{name} misses current zeros as it dies away: {where} meets none after parting, but "
            f"{fixed(1e3 * zeros.flows_for, 1)} ms later the current is under {limit(DIED_AWAY)} of its peak."
        )
    opening = f"{name} misses current zeros: {where} meets none"
    if delay.value is None:
        return f"{opening} in the {amount(zeros.simulated, 's', 3)} that were simulated."
    wait = f"{fixed(1e3 * delay.value, 1)} ms"
    if delay is zeros.first:
        return f"{opening} for {wait}. One comes within a cycle of parting."
    return (
        f"{opening} until {wait} after parting. "
        "A breaker cannot clear until then, unless its arc's voltage forces a zero."
    )


def breaking_warnings(name: str, breaking: BreakingDuty, frequency: float) -> Iterator[str]:
    if breaking.components is None:
        reason = "its transient cannot be told from its AC part so early. A later parting may be measured"
        yield f"{name} has no figures at parting: {reason}."
        return
    if breaking.uncertainty > _NOTABLE_UNCERTAINTY:
        yield f"The parts of {name} at parting are sure only to {percent(breaking.uncertainty)} of the current."
    if breaking.subsynchronous:
        yield (
            f"The offset of {name} swings at {breaking.subsynchronous * frequency:.1f} Hz, as it does behind a series "
            "capacitor. The DC component is that swing's value at parting, and may be larger at a later one."
        )
    if breaking.ac_has_vanished:
        yield f"{name} has no AC part at parting, so its DC component is no share of one."


def peak_warnings(
    signal: Signal, waveform: DutyWaveform, peaks: PeakCurrents, components: CurrentComponents | None, frequency: float
) -> Iterator[str]:
    """Warn of a peak after the first cycle, a peak that transient oscillations raise, and a capacitor's discharge."""
    peak_cycles = peaks.cycles_to_worst
    first_cycle_peak = peaks.values[peaks.cycles <= 1].max(initial=0)
    if peak_cycles > _BEYOND_SAMPLING and peaks.highest > _BEYOND_SAMPLING * first_cycle_peak:
        yield f"{signal.name} is highest after {milliseconds(peak_cycles / frequency)}, so its peak is not its first."
    if components and 0 < peak_cycles < waveform.fine_end - SMOOTHING_HALF_WIDTH:
        ac, dc = ac_and_dc(waveform.fine, components, max(peak_cycles, SMOOTHING_HALF_WIDTH))
        envelope = (math.sqrt(2) * ac + dc).max()
        if peaks.highest > _NOTABLE_OSCILLATION * envelope:
            yield (
                f"Ringing or harmonics add to the peak of {signal.name}. "
                f"Its AC and DC parts make {amount(envelope, signal.unit, 3)}."
            )
    if peaks.discharge:
        yield (
            f"{signal.name} reaches {amount(peaks.discharge, signal.unit, 3)} or more in its first instants, as "
            "capacitance discharges. That is not counted as its peak."
        )
