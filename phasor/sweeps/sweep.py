"""Each kind of fault at every bus, or along a line, one at a time on the healthy network.

`places` gives Z_th and V_f at each place, `currents` solves the port equation there, and this module makes the table.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from faultwave import Case, FaultwaveError, limits
from faultwave.arguments import checked, listed
from faultwave.arrays import Array, FrozenArrays, FrozenDict, building, frozen
from faultwave.case.case import network_of, system_of
from faultwave.case.resolve.defaults import notes_for_faults
from faultwave.case.resolve.events import placed_fault
from faultwave.case.substitute import uncorrected
from faultwave.errors import listing
from faultwave.network.events import FaultData, Place
from faultwave.network.nameplates import standard_named
from faultwave.network.system import System
from faultwave.network.variants.iec60909 import Iec60909Method
from faultwave.signals import PHASES
from faultwave.text.files import PathLike
from faultwave.threads import few_threads
from phasor.sweeps.currents import fault_currents, phase_spread
from phasor.sweeps.places import along_line, at_buses, kinds_at, places_of
from phasor.sweeps.standard import corrected_equivalent, standard_currents

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

KINDS = ("ag", "bc", "bcg", "abcg")
_EVERY_KIND = "ag,bg,cg,ab,bc,ca,abg,bcg,cag,abcg"
_UNBALANCE_LIMIT = 0.05  # warn if faults of one kind differ by more than this fraction from phase to phase


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(FrozenArrays):
    """The result of `sweep`, with a row for each location, fault type and fault impedance. `len` gives the row count.

    Attributes
    ----------
    case : faultwave.Case
        The case that was swept.
    columns : mapping of str to array
        The table, in amperes and ohms; `to_frame` lists the columns. For a case with no voltages it is in per unit,
        and `kv` is NaN.
    currents : (rows, 3) complex array
        The fault current in phases a, b and c, in per unit.
    warnings : tuple of str
        With the default fault types, the locations where a fault on other phases would differ by more than 5 %. With a
        standard, the locations where converters supply most of the current.
    standard : str
        The standard that was applied, or an empty string if no standard was applied.
    assumptions : tuple of str
        The data that the standard needs and the case does not give, with the values that were assumed.

    Examples
    --------
    >>> import faultwave, phasor
    >>> levels = phasor.sweep(faultwave.load_case("line-to-line"), "bc,abc", buses=["3"])
    >>> len(levels)
    2
    """

    case: Case
    columns: FrozenDict[Array]
    currents: Array
    warnings: tuple[str, ...] = ()
    standard: str = ""
    assumptions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.currents)

    def to_frame(self) -> pd.DataFrame:
        """The results as a table.

        Returns
        -------
        pandas.DataFrame
            ======================  ==========================================================================
            bus                     The bus's name, or "LINE@fraction"
            phases                  The fault type
            ia, ib, ic              The fault current in each phase, RMS amperes; infinite if no impedance limits it,
                                    and NaN for a missing phase
            ig                      The earth current 3 I0, RMS amperes
            ip                      Only with a standard: the peak current, amperes
            rf, xf                  The fault impedance, ohms
            kv                      The nominal voltage, line to line, kilovolts
            r1, x1, r2, x2, r0, x0  The Thevenin impedances, ohms; infinite where there is no path, and NaN where a
                                    phase is missing
            line, at                Only along a line: its name, and the fraction of its length
            ======================  ==========================================================================

        Examples
        --------
        >>> import faultwave, phasor
        >>> levels = phasor.sweep(faultwave.load_case("line-to-line"), "bc,abc", buses=["3"])
        >>> round(float(levels.to_frame().loc[0, "ib"]))
        855
        """
        import pandas as pd

        return pd.DataFrame(dict(self.columns))

    def fault(self, row: int) -> dict[str, Any]:
        """The fault of one row as case data, so that it can be solved or simulated in full.

        Parameters
        ----------
        row : int
            The row index, from 0. A negative index counts from the end.

        Returns
        -------
        dict
            `bus`, or `line` and `at`; `phases`; and `zf` in ohms.

        Examples
        --------
        >>> import faultwave, phasor
        >>> levels = phasor.sweep(faultwave.load_case("line-to-line"), "bc,abc", buses=["3"])
        >>> levels.fault(0)
        {'bus': '3', 'phases': 'bc', 'zf': '0.0+0.0j ohm'}
        >>> solution = phasor.solve(levels.case.replace(faults={"F": levels.fault(0)}))
        >>> round(abs(solution.stages[1]["I(F).b"]))
        855
        """
        try:
            cell = {name: column[row].item() for name, column in self.columns.items()}
        except (IndexError, OverflowError, TypeError, ValueError):
            raise FaultwaveError(f"there is no row {row!r}. Give a whole number from 0 to {len(self) - 1}.") from None
        place = {"line": cell["line"], "at": cell["at"]} if "line" in cell else {"bus": cell["bus"]}
        unit = "pu" if system_of(self.case).per_unit else "ohm"
        return place | {"phases": cell["phases"], "zf": f"{cell['rf']!r}{cell['xf']:+}j {unit}"}

    def plot(self, *, style: str = "default", path: PathLike | None = None) -> Figure:
        """Plot the largest phase current against bus, position or fault resistance, whichever was swept.

        Parameters
        ----------
        style : str, default "default"
            The figure style, with the same names as ``--style``.
        path : str or path, optional
            A file to save the figure in. The extension selects the format.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import faultwave, phasor
        >>> levels = phasor.sweep(faultwave.load_case("line-to-line"), "bc,abc", buses=["3"])
        >>> figure = levels.plot(path="levels.svg")
        """
        from faultwave.results.plotting.canvas import finish
        from faultwave.results.plotting.levels import draw_levels

        return finish(draw_levels(self.columns, self.case.title, style, system_of(self.case).per_unit), path)

    def __repr__(self) -> str:
        return f"<Sweep of {self.case.title or self.case.name!r}: {len(self):,} faults>"

    def _repr_html_(self) -> str:
        return self.to_frame().round(4).to_html(max_rows=40)


@checked
def sweep(
    case: Case,
    phases: str | Iterable[str] = KINDS,
    *,
    buses: Iterable[str] | None = None,
    line: str | None = None,
    at: Iterable[float] | None = None,
    zf: str | Iterable[str] = "0 ohm",
    standard: str | None = None,
) -> Sweep:
    """Calculate the fault current at each bus in turn, or along a line. The events of the case are not applied.

    Parameters
    ----------
    case : faultwave.Case
        The network.
    phases : str or list of str, default ("ag", "bc", "bcg", "abcg")
        The fault types, as a list or as one string with commas. A location that lacks a phase of a fault type has no
        row for that type. The default types, and "slg", "ll" and "dlg", use the phases that the location has.
    buses : list of str, optional
        The buses at which to apply the faults. The default is all buses.
    line : str, optional
        A line along which to apply the faults, instead of buses.
    at : list of float, optional
        Positions as fractions of the line length (0 to 1), measured from the `from` bus. The default step is 0.1.
    zf : str or list of str, default "0 ohm"
        Fault impedances, each with its unit: "10 ohm", "0.1+j0.02 pu".
    standard : {"iec60909-max", "iec60909-min"}, optional
        Calculate Ik″, the corrected impedances and the peak `ip` by IEC 60909, following pandapower's description.

    Returns
    -------
    Sweep
        A row for each location, fault type and fault impedance, with RMS currents in amperes. A current is infinite if
        no impedance limits it. `Sweep.to_frame` lists the columns.

    Raises
    ------
    FaultwaveError
        If an argument is wrong, there are too many rows, or the prefault network has no steady state.

    See Also
    --------
    solve : Every voltage and current for the events of the case.

    Examples
    --------
    >>> import faultwave, phasor
    >>> case = faultwave.load_case("line-to-line")
    >>> table = phasor.sweep(case, "bc", buses=["3"], zf=["0 ohm", "250 ohm"]).to_frame()
    >>> table["ib"].round().tolist()  # amperes
    [855.0, 727.0]
    """
    case = network_of(case)
    standard = standard_named(standard)
    case = uncorrected(case) if standard else case
    whole = replace(system_of(case), faults=(), opens=())
    system = whole.linearised()
    method = Iec60909Method(system, standard) if standard else None
    phases = phases.split(",") if isinstance(phases, str) else phases
    kinds = [kind for kind in listed("phases", phases, str, 'fault types, such as "ag,bc"') if kind.strip()]
    impedances = listed("zf", zf, object, 'an impedance with its unit, such as "10 ohm", or a list of them')
    places = places_of(system, buses, line, at)
    if not 0 < len(places) * len(kinds) * len(impedances) <= limits.SWEEP_ROWS:
        raise FaultwaveError(
            f"a sweep must have 1 to {limits.SWEEP_ROWS:,} rows, but this sweep has {len(places):,} × {len(kinds):,} "
            f"× {len(impedances):,} (locations × fault types × fault impedances). Give at least one of each, and "
            "divide a large sweep into parts."
        )
    default_kinds = tuple(kinds) == KINDS
    notes = notes_for_faults(system, kinds, map(system.bus_near, places))
    grid = _fault_grid(system, places, kinds, impedances, substitute=default_kinds)
    with few_threads():
        results = _solve(system, grid, method, line)

    names = [place.bus for place in places] if line is None else [f"{line}@{at:g}" for at in _fractions(system, places)]
    table = _table(system, grid, results, names, line)
    warnings = whole.linearity_note("sweep: a sweep")
    if default_kinds:
        warnings += _unbalance_warning(names, phase_spread(results.Z_th, results.V_f, results.floating, grid.has_phase))
    if method:
        warnings += _converter_warning(names, results)
    assumptions = (*notes, *(method.assumptions() if method else ()))
    return Sweep(case, table, frozen(results.I_abc[grid.wanted]), warnings, standard, assumptions)


class _FaultGrid(NamedTuple):
    """The faults of a sweep: a row for each place, and a column for each kind and fault impedance."""

    places: Sequence[Place]
    volts: Array  # (places,): the nominal voltage
    has_phase: Array  # (places, 3)
    wanted: Array  # (places, columns): False where a place lacks one of the fault's phases
    # A fault impedance in per unit has a different value in ohms at each voltage level.
    faults: list[dict[float, FaultData]]  # for each column, by nominal voltage


class _SweepResults(NamedTuple):
    """The Thevenin equivalent at each place, and the currents (places, columns, ...) of each fault, in per unit."""

    Z_th: Array
    V_f: Array
    floating: Array
    I_abc: Array
    converters: Array  # their part of the largest phase current; 0 without a standard
    ip: Array | None  # only by a standard


def _fault_grid(
    system: System, places: Sequence[Place], kinds: Sequence[str], impedances: Sequence[object], substitute: bool
) -> _FaultGrid:
    buses = [system.bus_near(place) for place in places]
    volts = np.array([system.buses[bus] for bus in buses])
    bus_at_level = {float(volts[k]): buses[k] for k in np.unique(volts, return_index=True)[1]}
    # A bus with no voltage of its own refuses a Zf in ohms, so it must stand for its level.
    bus_at_level |= {system.buses[bus]: bus for bus in buses if bus in system.referred_buses}
    kinds, applies = kinds_at(system, places, kinds, substitute)
    faults = [
        {level: placed_fault(system, {"phases": kind, "zf": Zf, "bus": bus}) for level, bus in bus_at_level.items()}
        for kind in kinds
        for Zf in impedances
    ]
    mask = cache(lambda phases: [phase in phases for phase in PHASES])
    has_phase = np.array([mask(system.phases_at(place)) for place in places])
    return _FaultGrid(places, volts, has_phase, np.repeat(applies, len(impedances), axis=1), faults)


@building()
def _solve(system: System, grid: _FaultGrid, method: Iec60909Method | None, line: str | None) -> _SweepResults:
    corrected = corrected_equivalent(method, grid.places) if method else None
    if corrected:
        Z_th, V_f, floating = corrected.Z_th, corrected.V_f, corrected.floating
    elif line is None:
        Z_th, V_f, floating = at_buses(system, [system.bus_near(place) for place in grid.places])
    else:
        Z_th, V_f, floating = along_line(system, grid.places)

    I_abc = np.zeros((*grid.wanted.shape, 3), complex)
    ip, converters = np.zeros((2, *grid.wanted.shape))
    for column, by_level in enumerate(grid.faults):
        for level, fault in by_level.items():
            rows, Z_base = (grid.volts == level) & grid.wanted[:, column], level**2 / system.base_power
            if corrected:
                currents = standard_currents(fault, Z_base, corrected.at(rows))
                I_abc[rows, column], converters[rows, column], _, ip[rows, column] = currents
            else:
                I_abc[rows, column] = fault_currents(fault, Z_base, Z_th[rows], V_f[rows], floating[rows])
    return _SweepResults(Z_th, V_f, floating, I_abc, converters, ip if corrected else None)


def _table(
    system: System, grid: _FaultGrid, results: _SweepResults, names: Sequence[str | None], line: str | None
) -> FrozenDict[Array]:
    """Each column is given by place, by fault or by both, and is then broadcast over the rows."""
    volts, faults = grid.volts, [next(iter(by_level.values())) for by_level in grid.faults]
    I_base = np.ones_like(volts) if system.per_unit else system.base_power / math.sqrt(3) / volts
    earthed = np.array([fault.ground is not None for fault in faults])
    levels, level_of = np.unique(volts, return_inverse=True)
    Zf = np.array([[by_level[level].zf for by_level in grid.faults] for level in levels.tolist()], complex)[level_of]
    incomplete = np.asarray(~grid.has_phase.all(axis=1))

    columns = {"bus": np.array(names)[:, None], "phases": np.array([fault.kind for fault in faults])}
    columns |= _current_columns(results.I_abc, earthed, grid.has_phase, I_base)
    if results.ip is not None:
        columns["ip"] = results.ip * I_base[:, None]
    columns |= {"rf": Zf.real, "xf": Zf.imag, "kv": np.array(math.nan) if system.per_unit else volts[:, None] / 1e3}
    columns |= _impedance_columns(results.Z_th, results.floating, incomplete, volts**2 / system.base_power)
    if system.unknown_z0:
        unknown = np.array([[system.bus_near(place) in system.unknown_z0] for place in grid.places])
        columns |= {name: np.where(unknown, math.nan, columns[name]) for name in ("r0", "x0")}
    if line is not None:
        columns |= {"line": np.array(line), "at": _fractions(system, grid.places)[:, None]}
    return FrozenDict(
        (name, frozen(np.broadcast_to(values, Zf.shape)[grid.wanted])) for name, values in columns.items()
    )


def _unbalance_warning(names: Sequence[str | None], spread: Array) -> tuple[str, ...]:
    worst = [
        f"{names[k]} ({spread[k]:.0%})".replace("%", " %") for k in np.argsort(-spread) if spread[k] > _UNBALANCE_LIMIT
    ]
    advice = f"To calculate all phases, give --phases {_EVERY_KIND}."
    text = (
        f"the bolted fault current depends on which phases are faulted at {listing(worst, 3)}. Only one choice of "
        "phases is shown for each fault type."
    )
    return (f"{text} {advice}",) if worst else ()


def _converter_warning(names: Sequence[str | None], results: _SweepResults) -> tuple[str, ...]:
    mostly = (2 * results.converters > np.abs(results.I_abc).max(axis=2)).any(axis=1)
    places = [str(names[k]) for k in np.flatnonzero(mostly).tolist()]
    text = (
        f"converters supply most of Ik″ at {listing(places, 3)}. As in pandapower, their full current is added, even "
        "to an earth fault that is limited by Z0. Compare the result with a sweep without the standard."
    )
    return (text,) if places else ()


def _fractions(system: System, places: Sequence[Place]) -> Array:
    """How far along its line each place is. One at a terminal is at 0 or 1."""
    return np.array([place.at or system.terminals[str(place.branch)].index(str(place.bus)) for place in places], float)


def _current_columns(I_abc: Array, earthed: Array, has_phase: Array, I_base: Array) -> dict[str, Array]:
    """The amperes in each phase and to earth, each (places, faults). Rounding errors are set to 0."""
    magnitudes = np.abs(np.concatenate([I_abc, I_abc.sum(axis=2, keepdims=True)], axis=2))
    magnitudes[:, ~earthed, 3] = 0  # even if the phases' currents are infinite
    magnitudes[magnitudes < 1e-12 * np.minimum(magnitudes.max(axis=2, keepdims=True), 1e6)] = 0
    magnitudes[..., :3] = np.where(has_phase[:, None], magnitudes[..., :3], math.nan)
    return {name: magnitudes[..., k] * I_base[:, None] for k, name in enumerate(("ia", "ib", "ic", "ig"))}


def _impedance_columns(Z_th: Array, floating: Array, incomplete: Array, Z_base: Array) -> dict[str, Array]:
    """R and X of Z1, Z2 and Z0 in ohms, each (places, 1)."""
    Z, floats = Z_th.diagonal(axis1=1, axis2=2) * Z_base[:, None], floating.diagonal(axis1=1, axis2=2).real > 1e-9
    Z = np.where(incomplete[:, None], complex(math.nan, math.nan), np.where(floats, complex(math.inf, math.inf), Z))
    return {f"{name}{s}": part[:, [s]] for s in (1, 2, 0) for name, part in (("r", Z.real), ("x", Z.imag))}
