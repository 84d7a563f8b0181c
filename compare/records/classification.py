"""Whether a change in a record is a fault, and on which phases."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compare.records import wiring
from faultwave.arrays import Array
from faultwave.results.phasors import components
from faultwave.signals import LINE_TO_LINE, PHASES, SEQUENCES

_TURN = np.exp(2j * np.pi / 3)
# Where each fault puts `_shape`: the direction, and the least distance from the centre.
_SHAPES = {
    **{f"{phase}g": (_TURN**k, 0.95) for k, phase in enumerate(PHASES)},
    **{pair: (-(_TURN ** (k + 2)), 0.55) for k, pair in enumerate(LINE_TO_LINE)},
}


class PhasorChange(NamedTuple):
    """One set's phasors a, b, c before and after."""

    before: Array
    after: Array
    normal: float  # the size of a phase in service: the voltage, or the load
    doubt: float = 0.0  # of the step, from noise
    distortion: float = 0.0  # how far the waves after it are from steady sines

    @property
    def step(self) -> Array:
        return self.after - self.before

    @property
    def between(self) -> float:
        """The step without its zero sequence."""
        return float(np.abs(self.step - self.step.mean()).max())

    @property
    def dips(self) -> Array:
        """How far each phase is below normal, as a share of that."""
        return 1 - np.abs(self.after) / self.normal

    @property
    def excess(self) -> Array:
        """How far each phase is above both its former size and the normal."""
        return np.abs(self.after) - np.maximum(np.abs(self.before), self.normal)

    @property
    def was_live(self) -> bool:
        return bool(np.abs(self.before).min() > 0.7 * self.normal)


class Naming(NamedTuple):
    phases: str
    remark: str = ""  # why it may be wrong


def unbalance(phasors: Array) -> float:
    """The size of all but the ruling sequence, whichever the rotation."""
    sizes = np.abs(components(phasors, SEQUENCES))
    return float(sizes.sum() - sizes[1:].max())


reversed_phase = wiring.reversed_phase  # RENAMED: import it from compare.records.wiring


def neutral_shifted(voltage: PhasorChange | None) -> bool:
    """An earth fault on an isolated or coil-earthed network moves the neutral, and little else."""
    if voltage is None or not voltage.was_live:
        return False
    shift = abs(voltage.after.mean()) - abs(voltage.before.mean())
    return bool(shift > 0.05 * voltage.normal and voltage.between < 0.12 * abs(voltage.step.mean()))


def is_fault(
    current: PhasorChange | None, voltage: PhasorChange | None, *, brief: bool, earlier: float = 0.0, noise: float = 0.0
) -> bool:
    """Whether the change raises a current or pulls a voltage down as only a fault does.

    `brief` says that it is soon over, as a load is not. `earlier` is the current of a fault earlier in the record.
    `noise` is the uncertainty of the current before the change.
    """
    if neutral_shifted(voltage):
        return True
    dip = float(voltage.dips.max()) if voltage else 0.0
    # One phase that sags by itself needs to fall less far than three, which any large load pulls down.
    lopsided = voltage is not None and unbalance(voltage.after) - unbalance(voltage.before) > 0.06 * voltage.normal
    sags = dip > (0.05 if lopsided else 0.1)
    if current is None:
        # All three gone is a line switched off. A dead line's ringing does not start from a live one's voltage.
        return voltage is not None and voltage.was_live and sags and _is_no_outage(voltage, brief)
    largest = max(float(np.abs(current.before).max()), current.normal)
    if np.abs(current.after).max() < 2.5 * largest and _pole_open(current, voltage, noise):
        return False
    rises = current.excess.max() > max(0.3 * largest, 0.2 * (earlier - largest))
    if rises and _overcurrent(current, voltage, dip, brief, earlier):
        return True
    if voltage is None or not sags:
        return False
    # A weak end. The sagging phase still carries current, unlike an open pole, and that has changed, unlike when a
    # VT's fuse blows.
    sagging = voltage.dips > 0.5 * dip
    flowing = np.abs(current.after)[sagging].max()
    if not voltage.was_live:
        return bool(earlier and flowing > max(0.3 * earlier, 3 * np.abs(current.before)[sagging].min()) and dip > 0.15)
    moved = np.abs(current.step).max() > 0.02 * largest
    return bool(moved and flowing > 0.15 * (1 - dip) * largest + 0.02 * largest and _is_no_outage(voltage, brief))


def _pole_open(current: PhasorChange, voltage: PhasorChange | None, noise: float) -> bool:
    """Whether the phase that changes most has lost its current, or has none, beyond what its voltage explains."""
    k = int(np.abs(current.step).argmax() if current.was_live else np.abs(current.after).argmin())
    left = 1 - float(voltage.dips[k]) if voltage else 1.0
    return bool(
        abs(current.after[k]) < max(max(0.3 * left, 0.05) * current.normal, min(2 * noise, 0.15 * current.normal))
    )


def is_closing_surge(current: PhasorChange | None, voltage: PhasorChange | None, earlier: float) -> bool:
    """Whether a rise just after a pole has closed is only the line's ringing: small, and under a sound voltage."""
    if current is None or voltage is None or voltage.dips.max() > 0.03:
        return False
    size = float(np.abs(current.after).max())
    return size < 0.3 * earlier if earlier else size < min(5 * current.normal, 2 * current.distortion)


def _is_no_outage(voltage: PhasorChange, brief: bool) -> bool:
    return bool(unbalance(voltage.after) > 0.04 * voltage.normal or (brief and voltage.dips.min() < 0.95))


def _overcurrent(current: PhasorChange, voltage: PhasorChange | None, dip: float, brief: bool, earlier: float) -> bool:
    """Whether a rise in current is more than a load, or a line, being switched in."""
    after, before = float(np.abs(current.after).max()), float(np.abs(current.before).max())
    if dip > 0.15 or (earlier and after > max(0.5 * earlier, 2 * current.normal)):
        return True
    doubled = after > 2 * max(before, current.normal)
    if np.abs(current.before).min() < 0.3 * current.normal and after < 4 * current.normal:
        return False  # a pole closes, and the load comes back
    felt = voltage is None or (voltage.was_live and np.abs(voltage.step).max() > 0.01 * voltage.normal)
    if unbalance(current.after) - unbalance(current.before) > 0.25 * np.abs(current.step).max():
        return bool(felt or (doubled and (brief or before > 0.02 * after)))
    if voltage is None:
        return doubled and (brief or 0.01 * after < before < 0.25 * after)
    return bool(felt and ((brief and (doubled or dip > 0.02)) or (doubled and dip > 0.08)))


def _shape(step: Array) -> complex:
    """The figure that a step traces without its zero sequence: 0 for a circle, and on the unit circle for a line.

    The positive and negative sequences divide alike through a network, so this is the same at a weak end as at the
    fault, in voltage and in current, whatever the load and the rotation.
    """
    forward, backward = components(step, ("1", "2"))
    return complex(2 * backward * forward.conjugate() / ((abs(forward) ** 2 + abs(backward) ** 2) or 1))


def _misfits(change: PhasorChange, spread: float) -> dict[str, float]:
    shape, found = _shape(change.step), {}
    for name, (direction, least) in _SHAPES.items():
        turned = shape / direction
        found[name] = abs(turned - max(turned.real, least))
    # A balanced fault has no zero sequence either.
    found["abc"] = abs(shape) + max(abs(change.step.mean()) - change.doubt, 0) / (change.between or 1)
    return {name: (misfit / spread) ** 2 for name, misfit in found.items()}


def _against_health(voltage: PhasorChange) -> PhasorChange:
    """A dead line's voltage is no reference. A balanced set stands in for it, whose angle is only roughly known."""
    if voltage.was_live:
        return voltage
    sequences = components(voltage.after, ("1", "2"))
    k = int(np.abs(sequences).argmax())
    healthy = voltage.normal * np.exp(1j * np.angle(sequences[k])) * _TURN ** (-(k + 1) * np.arange(3))
    return voltage._replace(before=healthy, doubt=voltage.doubt + 0.1 * float(np.abs(sequences).min()))


def _earthed(current: PhasorChange | None, voltage: PhasorChange | None) -> bool:
    """Whether there is more zero sequence than the errors of three CTs or VTs could make."""
    if voltage and abs(voltage.step.mean()) > 0.01 * voltage.normal + 0.03 * voltage.between + voltage.doubt:
        return True
    if current is None:
        return False
    # A saturated CT makes a residual current, but no residual voltage.
    denied = voltage is not None and abs(voltage.step.mean()) < 0.04 * voltage.between
    errors = 0.06 * np.abs(current.step).max() + 2 * current.doubt + (3 * current.distortion if denied else 0)
    return bool(abs(current.step.sum()) > errors)


def faulted_phases(current: PhasorChange | None, voltage: PhasorChange | None) -> Naming:
    """The fault that best explains both steps, each of which counts by how well it is measured."""
    if voltage and neutral_shifted(voltage):
        # The neutral moves against the faulted phase. Through a resistance it lags, by up to the arc cosine of its
        # size on an isolated network and by nothing behind a tuned coil.
        shift = voltage.after.mean()
        pull = -shift * np.exp(0.5j * np.arccos(min(abs(shift) / voltage.normal, 1)))
        return Naming(PHASES[int(((voltage.after - shift).conj() * pull).real.argmax())] + "g")
    witnesses = {}
    if voltage and (voltage := _against_health(voltage)).between:
        errors = voltage.doubt + 0.002 * voltage.normal + 0.02 * abs(voltage.step.mean())
        witnesses["voltages"] = voltage, 0.08 + errors / voltage.between
    if current and current.between:
        # What a weak end feeds is mostly zero sequence, and its motors and inverters are not passive impedances.
        errors = (
            current.doubt
            + 0.2 * min(current.distortion, current.between)
            + 0.1 * current.normal
            + 0.2 * abs(current.step.mean())
        )
        witnesses["currents"] = current, 0.1 + errors / current.between
    misfits = {kind: _misfits(*witness) for kind, witness in witnesses.items()}
    total = {name: sum(each[name] for each in misfits.values()) for name in (*_SHAPES, "abc")}
    if voltage and (deepest := voltage.dips.max()) > 0.2:
        for name in total:  # a phase that falls nearly as far as the lowest is not healthy
            total[name] += 4 * sum(
                dip > 0.75 * deepest for phase, dip in zip(PHASES, voltage.dips, strict=True) if phase not in name
            )
    earthed = _earthed(current, voltage)

    def best(scores: dict[str, float]) -> str:
        name = min(scores, key=lambda name: scores[name])
        return name + "g" if name in LINE_TO_LINE and earthed else name

    phases, remark = best(total), ""
    own = {kind: best(scores) for kind, scores in misfits.items() if kind == "currents" or witnesses[kind][1] < 0.5}
    if len(set(own.values())) > 1:
        remark = (
            f"the voltages point to {'-'.join(own['voltages'])} and the currents to {'-'.join(own['currents'])}. "
            "A weak end, a transformer, a series capacitor, or a saturated or miswired CT can do that"
        )
    elif len(phases) == 2 and "g" in phases and not earthed and (current or voltage):
        remark = "it shows no zero sequence, so it may lie beyond a delta-star transformer, between two phases"
    elif np.diff(sorted(total.values())[:2])[0] < 1:
        remark = "another kind fits the phasors nearly as well"
    return Naming(phases, remark)
