"""Flaws in a record's samples that would spoil a phasor without showing in it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from faultwave import Waveforms
from faultwave.errors import listing


def flaws(record: Waveforms, columns: Sequence[int], frequency: float) -> list[str]:
    steps, gappy, clipped = np.diff(record.time), [], []
    # A true crest is never flat for a twelfth of a cycle.
    flat = max(3, round(1 / (12 * frequency * (float(np.median(steps)) or 1)))) if len(steps) else 3
    for column in dict.fromkeys(columns):
        name, values = record.channels[column].name, record.values[:, column]
        if np.isnan(values).any():
            gappy.append(name)
        levels = np.abs(np.nan_to_num(values))
        at_crest = np.flatnonzero(levels == levels.max())
        in_a_row = len(at_crest) >= flat and (at_crest[flat - 1 :] - at_crest[: 1 - flat] == flat - 1).any()
        if in_a_row and len(np.unique(levels)) > 20:
            clipped.append(name)
    warnings = []
    if gappy:
        warnings.append(f"Samples are missing in {listing(gappy, 6)}, and are left out of the fits.")
    if clipped:
        warnings.append(f"The crests of {listing(clipped, 6)} are flat, as if clipped, so those phasors may read low.")
    if len(steps) and np.mean(steps == 0) > 0.05:
        warnings.append(
            "Many samples share their time with another, so the times have too few digits. Export more of them."
        )
    return warnings
