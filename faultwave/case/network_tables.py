"""The tables of a case file that describe the network's elements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from faultwave.case.keys import key, table

_NEUTRAL = '"solid", "isolated" or an impedance to ground'
_RATING = "Apparent power that per-unit impedances refer to, above 0"
_X_OVER_R = "X/R of each impedance that is given as a size, or by its r or x alone; 0 or more"
_R_OVER_X = "R/X, in place of x_over_r"
_STATIC_Z2 = "Negative-sequence impedance, which must equal z1"
_PHASES = 'Its conductors, such as "b" or "ca"'
_COIL = 'The conductors on which the coil starts and ends: "ab", "ag" (or "a"), "gb"'
_RETURN = "Name of a bus whose conductor a takes the place of g for this coil: a neutral that is not earthed"
_SHIFT = "Degrees by which the {} side of a phase shifter lags, beyond its clock; −180 to 180"
_POWER_FACTOR = 'Of a power in watts or VA, 0 to 1: lagging, or as in "0.9 leading"'


def _resistance(whole: str) -> Any:
    return key(f"Resistance of {whole}, in its place", "0")


def _reactance(whole: str) -> Any:
    return key(f"Reactance of {whole}, in its place", "0")


@table
class Source:
    """A balanced emf behind an impedance: a generator, a motor or a grid."""

    bus: str = key("Name of its bus")
    z1: str | None = key(
        "Positive-sequence impedance; 0 makes an infinite bus", "required without x1, a fault level or xd"
    )
    z2: str | None = key("Negative-sequence impedance", "z1; for a machine, ra + j(X″d + X″q)/2")
    z0: str | None = key("Zero-sequence impedance, without the neutral's", "z1")
    r1: str | None = _resistance("z1")
    x1: str | None = _reactance("z1")
    r2: str | None = _resistance("z2")
    x2: str | None = _reactance("z2")
    r0: str | None = _resistance("z0")
    x0: str | None = _reactance("z0")
    neutral: str | None = key(_NEUTRAL, '"solid"')
    rating: str | None = key(_RATING, "base_power")
    rated_voltage: str | None = key("Line-to-line voltage that per-unit values refer to, above 0", "the bus's")
    emf: str | None = key("Line-to-line RMS voltage, with the angle of phase a to neutral", "1 pu at the no-load angle")
    short_circuit_power: str | None = key('Three-phase fault level, above 0 or "infinite": |z1| = V² / this', "none")
    short_circuit_current: str | None = key("The same as a current at nominal voltage, above 0", "none")
    earth_fault_current: str | None = key("Line-to-ground fault current, which gives z0 at z1's X/R", "none")
    x_over_r: float | str | None = key(_X_OVER_R, "10 for a fault level")
    r_over_x: float | str | None = key(_R_OVER_X, "none")
    z0_over_z1: float | str | None = key("z0 as a multiple of z1, 0 or more; not with z0", "1")
    control: str | None = key('"slack", "pv" or "pq": a load flow then finds the emf', "none")
    voltage: str | None = key("Terminal voltage that a slack (with its angle) or pv source holds", "1 pu")
    power: str | None = key("Power that a pv (in watts) or pq source delivers", "0")
    xd: str | None = key("Synchronous d-axis reactance; with the next four it makes a machine, in place of z1", "none")
    xd_transient: str | None = key("X′d, above 0 and at most xd", "required with xd")
    xd_subtransient: str | None = key("X″d, above 0 and at most X′d", "required with xd")
    td_transient: str | None = key("Short-circuit time constant T′d, above 0", "required with xd")
    td_subtransient: str | None = key("Short-circuit time constant T″d, above 0", "required with xd")
    xq: str | None = key("Synchronous q-axis reactance, above 0", "xd")
    xq_transient: str | None = key("X′q, at most xq", "xq")
    xq_subtransient: str | None = key("X″q, at most X′q", "xd_subtransient")
    tq_transient: str | None = key("Short-circuit time constant T′q, above 0", "td_transient")
    tq_subtransient: str | None = key("Short-circuit time constant T″q, above 0", "td_subtransient")
    td0_transient: str | None = key("Open-circuit time constant, in place of td_transient", "none")
    td0_subtransient: str | None = key("Open-circuit time constant, in place of td_subtransient", "none")
    tq0_transient: str | None = key("Open-circuit time constant, in place of tq_transient", "none")
    tq0_subtransient: str | None = key("Open-circuit time constant, in place of tq_subtransient", "none")
    ra: str | None = key("Armature resistance, 0 or more", "0")
    ta: str | None = key("Armature time constant, above 0, in place of ra", "none")
    checked: bool | None = key("Whether an unusual emf or impedance is meant, and needs no warning", "false")
    kind: str | None = key(
        'IEC 60909: "grid", "generator", "motor", "converter", "uncorrected" or "none" (left out)', "by its other keys"
    )
    min_short_circuit_power: str | None = key("IEC 60909: a grid's least fault level, for the minimum", "none")
    min_short_circuit_current: str | None = key("IEC 60909: the same as a current", "none")
    min_r_over_x: float | str | None = key("IEC 60909: R/X at that level", "z1's")
    min_z0: str | None = key("IEC 60909: zero-sequence impedance at that level", "z0, scaled as z1 is")
    rated_power_factor: float | str | None = key("IEC 60909: a generator's, 0 to 1", "0.85")
    voltage_regulation: float | str | None = key("IEC 60909: the share pG that it runs above rated_voltage", "0")
    unit_transformer: str | None = key("IEC 60909: the transformer with which it is a power-station unit", "none")
    converter_current: float | str | None = key("IEC 60909: a converter's fault current over its rated one", "1")


@table
class Motor:
    """An induction motor, which feeds a fault for a few cycles. Its neutral is isolated."""

    bus: str = key("Name of its bus")
    power: str = key("Watts and vars that it draws before the events")
    power_factor: float | str | None = key(_POWER_FACTOR, "none")
    rating: str | None = key(_RATING, "the size of power")
    locked_rotor_current: float | str | None = key("As a multiple of the rated current, 1 to 100, at X/R = 10", "6")
    z1: str | None = key("Stator resistance and transient reactance, in place of locked_rotor_current", "none")
    r1: str | None = _resistance("z1")
    x1: str | None = _reactance("z1")
    x_over_r: float | str | None = key(_X_OVER_R, "none")
    r_over_x: float | str | None = key(_R_OVER_X, "none")
    time_constant: str | None = key("In which its contribution dies away, above 0", "30 ms")


@table
class Line:
    """An overhead line or a cable."""

    from_bus: str = key("Name of the bus at one end", name="from")
    to_bus: str = key("Name of the bus at the other end, of the same voltage", name="to")
    z1: str | None = key("Positive-sequence series impedance", "required without x1 or z_abc")
    z0: str | None = key("Zero-sequence series impedance", "z1")
    z2: str | None = key(_STATIC_Z2, "z1")
    r1: str | None = _resistance("z1")
    x1: str | None = _reactance("z1")
    r2: str | None = _resistance("z2")
    x2: str | None = _reactance("z2")
    r0: str | None = _resistance("z0")
    x0: str | None = _reactance("z0")
    x_over_r: float | str | None = key(_X_OVER_R, "none")
    r_over_x: float | str | None = key(_R_OVER_X, "none")
    z0_over_z1: float | str | None = key("z0 as a multiple of z1, 0 or more; not with z0", "1")
    c1: str | None = key("Positive-sequence capacitance or susceptance, 0 or more", "0")
    c0: str | None = key("Zero-sequence capacitance or susceptance, 0 or more", "c1")
    z_abc: Sequence[Sequence[str]] | None = key(
        "Symmetric series impedance, a row for each phase, or one triangle of it; in place of z1 and z0", "none"
    )
    c_abc: Sequence[Sequence[str]] | None = key(
        "Symmetric nodal capacitance (negative off the diagonal), in the same form; in place of c1 and c0", "none"
    )
    length: str | None = key("Length, above 0; values may then be per km or mile", "none")
    sections: int | None = key("Number of equal π sections, 1 to 200", "1")
    model: str | None = key('"pi", or "distributed" for the long-line equations and travelling waves', '"pi"')
    parallel: int | None = key("Number of such circuits in parallel, 1 to 1,000; its currents are their sum", "1")
    phases: str | None = key(f"{_PHASES}, in the order of the matrices' rows", '"abc"')
    to_phases: str | None = key("What the same conductors are called at the to end", "phases")
    end_temperature: float | str | None = key("IEC 60909: in °C at the fault's end, for the minimum", "[iec60909]'s")


@table
class SeriesCapacitor:
    """A capacitor in each phase between two buses. It has no bypass or varistor."""

    from_bus: str = key("Name of the bus on one side", name="from")
    to_bus: str = key("Name of the bus on the other side, of the same voltage", name="to")
    x: str | None = key("Size of its reactance, above 0", "required without c")
    c: str | None = key("Its capacitance, above 0, in place of x", "none")
    r: str | None = key("Resistance in series with it", "0")
    phases: str | None = key(_PHASES, '"abc"')


@table
class SeriesReactor:
    """An inductor in each phase between two buses, with no coupling between the phases."""

    from_bus: str = key("Name of the bus on one side", name="from")
    to_bus: str = key("Name of the bus on the other side, of the same voltage", name="to")
    x: str = key("Its reactance or inductance, above 0")
    r: str | None = key("Its resistance", "0")
    x_over_r: float | str | None = key("X/R, in place of r", "none")
    rating: str | None = key(_RATING, "base_power")
    phases: str | None = key(_PHASES, '"abc"')


@table
class Coupling:
    """Zero-sequence coupling of two lines, side by side from their from ends, or from a bus that they share."""

    lines: Sequence[str] = key("Names of the two lines")
    z0m: str | None = key(
        "Zero-sequence mutual impedance; per length, it goes by the first line's", "required without z_abc"
    )
    z_abc: Sequence[Sequence[str]] | None = key(
        "Mutual impedances, a row for each conductor of the first line and a column for each of the second", "none"
    )


@table
class Transformer:
    """A three-phase transformer."""

    hv: str = key("Name of the high-voltage bus")
    lv: str = key("Name of the low-voltage bus")
    group: str = key('Vector group, such as "YNd1", "Dzn0" or "YNyn0d11"; the LV side lags by clock × 30°')
    z1: str | None = key(
        "Short-circuit impedance between HV and LV; ohms are referred to the HV side", "required without x1"
    )
    z0: str | None = key("The same in zero sequence, without the neutrals'", "z1")
    z2: str | None = key(_STATIC_Z2, "z1")
    r1: str | None = _resistance("z1")
    x1: str | None = _reactance("z1")
    r2: str | None = _resistance("z2")
    x2: str | None = _reactance("z2")
    r0: str | None = _resistance("z0")
    x0: str | None = _reactance("z0")
    x_over_r: float | str | None = key(_X_OVER_R, "none")
    r_over_x: float | str | None = key(_R_OVER_X, "none")
    load_loss: str | None = key("Copper loss in watts at the rating, which gives z1 its resistance", "none")
    rating: str | None = key(_RATING, "base_power")
    hv_voltage: str | None = key("Rated line-to-line voltage at the tap in use, above 0", "the bus's")
    lv_voltage: str | None = key("Rated line-to-line voltage at the tap in use, above 0", "the bus's")
    hv_neutral: str | None = key(f"{_NEUTRAL}; the group needs an N", '"solid"')
    lv_neutral: str | None = key(f"{_NEUTRAL}; the group needs an n", '"solid"')
    tv: str | None = key("Name of the third winding's bus", "none")
    tv_voltage: str | None = key("Rated line-to-line voltage of the third winding, above 0", "the bus's")
    tv_neutral: str | None = key(f"{_NEUTRAL}; the group needs an n", '"solid"')
    z1_hv_tv: str | None = key("Short-circuit impedance from HV to the third winding, on z1's base", "required with tv")
    z1_lv_tv: str | None = key("Short-circuit impedance from LV to the third winding, on z1's base", "required with tv")
    z0_hv_tv: str | None = key("The same in zero sequence", "z1_hv_tv")
    z0_lv_tv: str | None = key("The same in zero sequence", "z1_lv_tv")
    r1_hv_tv: str | None = _resistance("z1_hv_tv")
    x1_hv_tv: str | None = _reactance("z1_hv_tv")
    r1_lv_tv: str | None = _resistance("z1_lv_tv")
    x1_lv_tv: str | None = _reactance("z1_lv_tv")
    r0_hv_tv: str | None = _resistance("z0_hv_tv")
    x0_hv_tv: str | None = _reactance("z0_hv_tv")
    r0_lv_tv: str | None = _resistance("z0_lv_tv")
    x0_lv_tv: str | None = _reactance("z0_lv_tv")
    no_load_current: str | None = key("Magnetising current as a share of the rated one, 0 or more", "0")
    no_load_loss: str | None = key("Iron loss in watts, 0 or more", "0")
    zm1: str | None = key("Magnetising impedance, not 0, in place of the two no-load values", "none")
    zm0: str | None = key("Zero-sequence magnetising impedance, not 0; low in a three-limb core", "zm1")
    shift: float | str | None = key(_SHIFT.format("LV"), "0")
    tv_shift: float | str | None = key(_SHIFT.format("third"), "0")
    hv_main_voltage: str | None = key("IEC 60909: rated voltage at the main tap", "hv_voltage")
    lv_main_voltage: str | None = key("IEC 60909: rated voltage at the main tap", "lv_voltage")
    tv_main_voltage: str | None = key("IEC 60909: rated voltage at the main tap", "tv_voltage")
    lv_rating: str | None = key("IEC 60909: of three windings, that winding's own rating, for KT", "rating")
    tv_rating: str | None = key("IEC 60909: of three windings, that winding's own rating, for KT", "rating")
    kt: float | str | None = key("IEC 60909: KT for the maximum, 0.5 to 1.5; 1 for an equivalent", "by its reactance")
    z0_tee: Sequence[str] | None = key(
        "IEC 60909: an uneven zero-sequence T in place of z0 and zm0: its HV leg, LV leg and magnetising foot", "none"
    )
    on_load_taps: bool | None = key("IEC 60909: whether a unit transformer has an on-load tap changer", "false")
    unit_tap: float | str | None = key("IEC 60909: if it has none, the share pT in KSO's 1 − pT", "0")


@table
class SinglePhaseTransformer:
    """Two or three coils on one core, each between any two conductors: a service transformer, or a unit of a bank."""

    hv: str = key("Name of the first coil's bus")
    hv_phases: str = key(_COIL)
    lv: str = key("Name of the second coil's bus")
    lv_phases: str = key('The same for that coil; "agb" is a winding from a to b with an earthed centre tap')
    z: str | None = key("Short-circuit impedance; ohms are referred to the hv coil", "required without x")
    r: str | None = _resistance("z")
    x: str | None = _reactance("z")
    x_over_r: float | str | None = key(_X_OVER_R, "none")
    r_over_x: float | str | None = key(_R_OVER_X, "none")
    rating: str | None = key(_RATING, "a third of base_power")
    hv_voltage: str | None = key("Rated voltage across the coil at the tap in use, above 0", "its conductors' nominal")
    lv_voltage: str | None = key("The same; of a centre-tapped winding, across both halves", "its conductors' nominal")
    z_half: str | None = key("With a centre tap: the impedance to one half, on the full rating", "1.5 r + j1.2 x")
    tv: str | None = key("Name of a third coil's bus", "none")
    tv_phases: str | None = key("The conductors of that coil", "required with tv")
    tv_voltage: str | None = key("Rated voltage across that coil, above 0", "its conductors' nominal")
    z_hv_tv: str | None = key("Short-circuit impedance from hv to the third coil, on z's base", "required with tv")
    z_lv_tv: str | None = key("Short-circuit impedance from lv to the third coil, on z's base", "required with tv")
    hv_return: str | None = key(_RETURN, "the ground")
    lv_return: str | None = key(_RETURN, "the ground")
    tv_return: str | None = key(_RETURN, "the ground")
    no_load_current: str | None = key("Magnetising current as a share of the rated one, drawn at the lv coil", "0")
    no_load_loss: str | None = key("Iron loss in watts, 0 or more", "0")
    checked: bool | None = key("Whether a coil's voltage far from its bus's is meant, and needs no warning", "false")


@table
class EarthingTransformer:
    """A zigzag winding that gives a network a neutral."""

    bus: str = key("Name of its bus")
    z0: str | None = key("Zero-sequence impedance of each phase, without the neutral's", "required without x0")
    r0: str | None = _resistance("z0")
    x0: str | None = _reactance("z0")
    x_over_r: float | str | None = key(_X_OVER_R, "none")
    r_over_x: float | str | None = key(_R_OVER_X, "none")
    neutral: str | None = key(_NEUTRAL, '"solid"')
    rating: str | None = key(_RATING, "base_power")


@table
class Shunt:
    """A reactor or a capacitor bank with a zero-sequence impedance of its own."""

    bus: str = key("Name of its bus")
    z1: str | None = key('Positive-sequence impedance to ground, not 0, or "isolated"', "required without power")
    power: str | None = key("Power drawn by all its phases at nominal voltage; negative var is a capacitor", "none")
    phases: str | None = key(_PHASES, "the bus's")
    z0: str | None = key('Zero-sequence impedance to ground, not 0, or "isolated"', "z1")
    r1: str | None = _resistance("z1")
    x1: str | None = _reactance("z1")
    r0: str | None = _resistance("z0")
    x0: str | None = _reactance("z0")
    x_over_r: float | str | None = key(_X_OVER_R, "none")
    r_over_x: float | str | None = key(_R_OVER_X, "none")
    counted: bool | None = key("IEC 60909: whether its z0 stays in the network; z1 never does", "if z1 is isolated")


@table
class Load:
    """A constant impedance in star or delta."""

    bus: str = key("Name of its bus")
    connection: str | None = key('"YN" (earthed star), "Y" or "D"', '"YN"')
    z: str | Sequence[str] | None = key(
        "Impedance of one arm, or a list for all (a, b, c or ab, bc, ca), not 0", "required without power"
    )
    power: str | None = key("Power drawn by all its phases at nominal voltage; negative var is a capacitor", "none")
    phases: str | None = key(f"{_PHASES}; a delta on two is one arm between them", "the bus's")
    power_factor: float | str | None = key(_POWER_FACTOR, "none")
    control: str | None = key('"pq": it draws its power at the load flow\'s voltage, not the nominal', "none")
