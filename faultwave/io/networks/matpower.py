"""MATPOWER cases, as its `runpf` takes them."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict

import numpy as np

from faultwave.io.networks.draft import Draft, quantity
from faultwave.io.networks.fields import UnusableError
from faultwave.io.networks.matpower_text import COLUMNS, MatpowerScript, Matrix
from faultwave.io.networks.solution import SMALL, ForeignSolution

_UNSTATED_KV = 100.0
# Costs, names and the constraints of an optimal power flow, and a solver's results.
_HARMLESS = {
    "version", "baseMVA", "freq", "basekVA", "gencost", "dclinecost", "areas", "bus_name", "gentype", "genfuel",
    "A", "l", "u", "N", "fparm", "H", "Cw", "z0", "zl", "zu", "reserves", "if", "softlims",
    "success", "et", "iterations", "f",
}  # fmt: skip
# Beyond the columns that are read, up to these widths, lie limits, ramp rates and results.
_WIDTHS = {"bus": 17, "gen": 25, "branch": 21}
_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4


def read(text: str, draft: Draft) -> None:
    draft.format = "MATPOWER"
    script = MatpowerScript(text, draft)
    if missing := [name for name in COLUMNS if name not in script.matrices]:
        raise KeyError(f"mpc.{missing[0]}")
    if not (base := script.field("baseMVA")):
        raise KeyError("baseMVA")
    draft.base_power = base
    draft.set_frequency(script.field("freq"), 60.0)
    _name_the_rest(script, draft)
    known = {row[0] for row in script.matrices["bus"]}
    if len(known) < len(script.matrices["bus"]):
        raise UnusableError("two buses have one number")
    buses = {row[0]: row for row in script.matrices["bus"] if row[1] != _ISOLATED}
    for number in sorted(known - buses.keys()):
        draft.note("Out of service, and left out", f"bus {_name(number)}")
    for row in buses.values():
        _bus(draft, row)
    live: dict[str, dict[int, list[float]]] = {"gen": {}, "branch": {}}
    for table, width, status in (("gen", 1, 7), ("branch", 2, 10)):
        for k, row in enumerate(script.matrices[table], 1):
            draft.reading = f"row {k} of mpc.{table}"
            if unknown := [bus for bus in row[:width] if bus not in known]:
                raise KeyError(f"bus {_name(unknown[0])}")
            if row[status] > 0 and all(bus in buses for bus in row[:width]):
                live[table][k] = row
            else:
                draft.note("Out of service, and left out", f"{table} {k}")
    at_bus: dict[float, dict[int, list[float]]] = defaultdict(dict)
    for k, row in live["gen"].items():
        at_bus[row[0]][k] = row
    _settle_types(draft, buses, at_bus)
    for number, rows in at_bus.items():
        _generators(draft, buses[number], rows)
    for k, row in live["branch"].items():
        draft.reading = f"row {k} of mpc.branch"
        _branch(draft, k, row)
    draft.reading = "the file"
    _take_voltages(draft, list(buses.values()), list(live["gen"].values()), list(live["branch"].values()))


def _name(number: float) -> str:
    return f"{number:.0f}"


def _name_the_rest(script: MatpowerScript, draft: Draft) -> None:
    for name, text in script.fields.items():
        # In version 1 a table is told from a passing variable only by its brackets.
        if name in _HARMLESS or not text.strip("[]{} \t\r\n;") or not (script.struct or text.startswith("[")):
            continue
        if name != "dcline":
            draft.note("These tables are left out, which may change the load flow", name)
        elif not text.startswith("[") or any(row[2] for row in script.matrix(text, 3)):
            draft.note("DC lines are left out, as MATPOWER leaves them out without toggle_dcline")
    for table, width in _WIDTHS.items():
        for column in sorted({k for row in script.matrices[table] for k in range(width, len(row)) if row[k]}):
            draft.note("These columns are left out", f"{column + 1} of mpc.{table}")


def _bus(draft: Draft, row: list[float]) -> None:
    name = _name(row[0])
    draft.reading = f"bus {name}"
    draft.buses[name] = row[9] or _UNSTATED_KV
    if not row[9]:
        assumed = f"No base voltage is given, so {_UNSTATED_KV:g} kV is assumed"
        draft.note(f"{assumed}, and only per-unit results mean anything", name)
    _load(draft, f"P{name}", name, complex(row[2], row[3]))
    if y := complex(row[4], row[5]) / draft.buses[name] ** 2:
        draft.shunt(f"S{name}", name, y, y)
        draft.note("Shunts are taken to be in earthed star")


def _load(draft: Draft, name: str, bus: str, power: complex) -> None:
    draft.load(name, bus, power)
    if power and power.real >= 0:
        draft.note("Loads are taken to be in delta, so that they carry no earth current")


def _settle_types(draft: Draft, buses: dict[float, list[float]], at_bus: dict[float, dict[int, list[float]]]) -> None:
    """A bus with no generator holds nothing; and with no reference left, the first PV bus becomes it."""
    for number, row in buses.items():
        row[1] = row[1] if number in at_bus else _PQ
    held = [row for row in buses.values() if row[1] in (_PV, _REFERENCE)]
    if held and all(row[1] == _PV for row in held):
        held[0][1] = _REFERENCE
        draft.note(
            f"No reference bus has a generator in service, so the first PV bus, {_name(held[0][0])}, is the slack"
        )


def _generators(draft: Draft, bus: list[float], rows: dict[int, list[float]]) -> None:
    """All those on one bus. It is held at the voltage of the last, and the first takes up any slack."""
    name, control = _name(bus[0]), {_REFERENCE: "slack", _PV: "pv"}.get(int(bus[1]), "pq")
    size, machines = list(rows.values())[-1][5], {}
    for k, row in rows.items():
        draft.reading = f"row {k} of mpc.gen"
        if row[8] == 0 and len(row) > 9 and row[9] < 0 and row[1] <= 0 and (control != "slack" or k != min(rows)):
            _load(draft, f"G{k}", name, -complex(row[1], row[2]))
            draft.note("Dispatchable loads (PMAX = 0, PMIN < 0) become loads", f"G{k}")
        else:
            machines[k] = row
    if control == "pv" and not machines:
        rating = sum(-row[9] for row in rows.values())
        draft.converter(f"Q{name}", name, 0, size, rating)
    for k, row in machines.items():
        draft.reading = f"row {k} of mpc.gen"
        largest = max(abs(complex(row[1], row[2])), row[8] if math.isfinite(row[8]) else 0)
        rating = row[6] if row[6] >= largest and row[6] > 0 else round(largest / 0.85, 1) or draft.base_power
        voltage = quantity(size, "pu") + (f" @ {bus[8]:.12g}" if control == "slack" else "")
        power = {"pv": quantity(row[1], "MW"), "pq": quantity(complex(row[1], row[2]), "MVA")}.get(control)
        held = {"control": control, "voltage": None if control == "pq" else voltage, "power": power}
        nameplate = {"rating": quantity(rating, "MVA"), "z1": "0.005+j0.2 pu", "z0": "0.005+j0.1 pu"}
        draft.add("sources", f"G{k}", bus=name, **held, **nameplate)
        draft.note(
            "Generators get z1 = 0.005+j0.2 pu and z0 = 0.005+j0.1 pu, solidly earthed, on mBase or on what their "
            "power needs"
        )
        if control != "pq":
            draft.note("Generators' reactive limits are not enforced")
            control = "pv"
    if control != "pq" and len({(row[3], row[4]) for row in machines.values()}) > 1:
        draft.note("Generators share the vars of these buses equally, not by their reactive ranges", name)


def _branch(draft: Draft, number: int, row: list[float]) -> None:
    one, other = map(_name, row[:2])
    z, charging = complex(row[2], row[3]), 1j * row[4]
    level = draft.buses[one] == draft.buses[other] and not row[9]
    # A capacitor is sometimes written with a ratio of 1.
    if level and (not row[8] or (row[8] == 1 and (z.imag < 0 or one == other))):
        ohms = draft.buses[one] ** 2 / draft.base_power
        draft.series(f"L{number}", one, other, z * ohms, None, charging / ohms)
    else:
        draft.tapped(f"T{number}", one, other, z, charging, row[8] or 1.0, row[9])


def _take_voltages(draft: Draft, buses: Matrix, generators: Matrix, branches: Matrix) -> None:
    voltages = {_name(row[0]): cmath.rect(row[7], math.radians(row[8])) for row in buses}
    if len({row[8] for row in buses}) < 2 or not all(v and cmath.isfinite(v) for v in voltages.values()):
        return
    draft.start = voltages
    if (distance := _distance_from_root(draft.base_power, buses, generators, branches)) <= SMALL / 2:
        draft.solution = ForeignSolution("the file's VM and VA", {bus: {"a": v} for bus, v in voltages.items()})
    else:
        apart = f"lie about {distance:.1g} pu from" if distance < 0.5 else "are not"
        draft.note(f"VM and VA {apart} a solution of the file's own equations, so they only start the load flow")


def _distance_from_root(base: float, buses: Matrix, generators: Matrix, branches: Matrix) -> float:
    """How far one Newton step moves VM and VA. It takes the file's own matrices, and so owes nothing to the import."""
    from scipy import sparse

    from faultwave.network.loadflow.newton import PowerEquations

    bus, index = np.array([row[:10] for row in buses]), {row[0]: k for k, row in enumerate(buses)}
    entries = [(k, k, complex(row[4], row[5]) / base) for k, row in enumerate(buses)]
    for row in branches:
        if not (z := complex(row[2], row[3])):
            return math.inf
        i, j, own = index[row[0]], index[row[1]], 1 / z + 0.5j * row[4]
        tap = cmath.rect(row[8] or 1, math.radians(row[9]))
        entries += [(i, i, own / abs(tap) ** 2), (j, j, own), (i, j, -1 / z / tap.conjugate()), (j, i, -1 / z / tap)]
    wanted, sizes = -(bus[:, 2] + 1j * bus[:, 3]) / base, bus[:, 7].copy()
    for row in generators:
        k = index[row[0]]
        wanted[k] += complex(row[1], row[2]) / base
        sizes[k] = sizes[k] if bus[k, 1] == _PQ else row[5]
    rows, columns, values = zip(*entries, strict=True)
    joined = np.isin(bus[:, 0], [end for row in branches for end in row[:2]])
    unknown = np.flatnonzero(joined & (bus[:, 1] != _REFERENCE)), np.flatnonzero(joined & (bus[:, 1] == _PQ))
    equations = PowerEquations(sparse.csr_array((values, (rows, columns))), np.zeros(len(bus)), wanted, *unknown)
    voltages = sizes * np.exp(1j * np.radians(bus[:, 8]))
    step = equations.jacobian_step(voltages, -equations.mismatch(voltages)) if len(unknown[0]) else None
    return math.inf if step is None else float(np.abs(step + np.log(sizes / bus[:, 7])).max())
