"""Which of a record's channels can be analysed, and why the others cannot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from compare.dsp.estimators import moving_mean, sliding_dft
from compare.dsp.timing import GRID, on_grid, stretches
from compare.records.sliding_dft import first_run
from compare.records.three_phase_sets import ThreePhaseSet, why_in_no_set
from faultwave import Waveforms
from faultwave.errors import listing


def alternates(record: Waveforms, columns: Sequence[int], frequency: float, cycles: float = 0.5) -> bool:
    """Whether the fundamental is most of what these channels carry, for so many cycles on end while they are large."""
    for part in stretches(record.time, frequency):
        samples = on_grid(record.time[part], record.values[part][:, columns], frequency)[1]
        if len(samples) > GRID:
            fundamental = (np.abs(sliding_dft(samples, GRID)) ** 2).sum(axis=1)
            total = moving_mean(samples**2, GRID).sum(axis=1)
            holds = (fundamental > 0.3 * total) & (total > 1e-4 * total.max())
            run = min(int(cycles * GRID), len(total))
            if first_run(np.append(holds, False), run) is not None:
                return True
    return False


def left_out(
    record: Waveforms, trios: Sequence[ThreePhaseSet], used: Sequence[ThreePhaseSet], most: int
) -> tuple[tuple[str, str], ...]:
    """Each channel that is in none of the sets `used`, with the reason. Only the first `most` sets were tried."""
    reasons = {k: why_in_no_set(channel) for k, channel in enumerate(record.channels)}
    for place, trio in enumerate(trios):
        reason = "no power-frequency wave" if place < most else f"beyond the first {most} sets"
        reasons |= dict.fromkeys(trio.columns, "" if trio in used else reason)
    return tuple((record.channels[k].name, reason) for k, reason in reasons.items() if reason)


def account(channels: Sequence[tuple[str, str]]) -> list[str]:
    by_reason = defaultdict(list)
    for name, reason in channels:
        by_reason[reason].append(name)
    groups = [f"{listing(names, 4)} ({reason})" for reason, names in by_reason.items()]
    return [f"Left out of the analysis: {'; '.join(groups)}."] if groups else []
