"""Lines, their couplings, and series capacitors and reactors, from their tables to nameplate data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from faultwave import limits
from faultwave.arrays import Array, frozen
from faultwave.case.resolve.entry import Entry
from faultwave.case.resolve.events import read_conductors
from faultwave.case.resolve.impedances import Impedances, forms, given_as
from faultwave.elements import CouplingData, LineData, SeriesCapacitorData, SeriesReactorData, transposed
from faultwave.network.system import System
from faultwave.signals import ABC, in_order
from faultwave.text import quantities as q

ReadCell = Callable[[Entry, str], complex]
_COUNTS = {1: "one", 2: "two", 3: "three"}


def _ends(entry: Entry, noun: str) -> tuple[str, str, float]:
    """The two buses, and their one voltage."""
    (from_bus, voltage), (to_bus, far_voltage) = entry.bus("from"), entry.bus("to")
    if entry.sound and from_bus == to_bus:
        entry.refuse("to", f'both ends are on bus "{to_bus}". Name two different buses.')
    elif entry.sound and not math.isclose(voltage, far_voltage, rel_tol=1e-9):
        entry.refuse(
            "to",
            f'bus "{from_bus}" is at {voltage / 1e3:g} kV and bus "{to_bus}" at {far_voltage / 1e3:g} kV. '
            f"A {noun} stays at one voltage level: use a transformer, or correct the buses.",
        )
    return from_bus, to_bus, voltage


def read_line(entry: Entry) -> LineData:
    from_bus, to_bus, voltage = _ends(entry, "line")
    base = voltage**2 / entry.context.base_power
    length = entry.real("length", q.LENGTH, 1.0) if "length" in entry else None
    written, to_phases = _conductors(entry)
    entry.exclusive("z_abc", (*forms("z1"), *forms("z2"), *forms("z0"), "z0_over_z1"))
    entry.exclusive("z0_over_z1", forms("z0"))
    entry.exclusive("c_abc", ("c1", "c0"))
    if not given_as(entry, "z1") and "z_abc" not in entry:
        entry.refuse("z1", 'is missing. Add it, such as z1 = "0.4+j2 ohm" (0 if it is neglected), or give z_abc.')
    z_abc = _matrix(entry, "z_abc", written, lambda cells, key: cells.impedance(key, base, length=length))
    c_abc = _matrix(entry, "c_abc", written, lambda cells, key: cells.capacitance(key, base, length=length))
    impedances = Impedances(entry, base, length)
    z1, c1 = impedances.read("z1"), entry.capacitance("c1", base, length=length)
    z0, c0 = impedances.read("z0", z1 * entry.number("z0_over_z1", 1, 0)), entry.capacitance("c0", base, c1, length)
    impedances.check_z2(z1)
    impedances.finish()
    for key, value in (("c1", c1), ("c0", c0)):
        if value < 0 and key in entry:
            entry.refuse(key, "a capacitance cannot be negative. Give a shunt reactor as a load.")
    if z_abc is not None:
        z1, z0 = transposed(z_abc)
    if c_abc is not None:
        c1, c0 = (value.real for value in transposed(c_abc))
        if np.linalg.eigvalsh(c_abc)[0] < -1e-9 * np.abs(c_abc).max():
            entry.refuse("c_abc", "implies a negative capacitance. Give the nodal matrix, whose rows sum to 0 or more.")
        elif c0 > c1 * (1 + 1e-9):
            entry.warn("c_abc", "is positive off the diagonal, where a nodal capacitance matrix is negative.")
    phases = in_order(written)
    if not phases == to_phases == ABC:
        z_abc = _alike(z1, z0, len(phases)) if z_abc is None else z_abc
        c_abc = _alike(c1, c0, len(phases)) if c_abc is None and (c1 or c0) else c_abc
    sections = entry.whole("sections", 1, 1, limits.LINE_SECTIONS)
    count = entry.whole("parallel", 1, 1, 1000)
    if count > 1:
        entry.assume("parallel", f"the {count} circuits act as one line, with no coupling between them.")
        z1, z0, c1, c0 = z1 / count, z0 / count, c1 * count, c0 * count
        z_abc = None if z_abc is None else frozen(z_abc / count)
        c_abc = None if c_abc is None else frozen(c_abc * count)
    distributed = entry.choice("model", ("pi", "distributed"), "pi") == "distributed"
    line = LineData(
        entry.name, from_bus, to_bus, z1, z0, c1, c0, z_abc, c_abc, sections, phases, to_phases, distributed
    )
    if distributed:
        _check_distributed(entry, line)
    return line


def _check_distributed(entry: Entry, line: LineData) -> None:
    for key in ("z_abc", "c_abc"):
        if key in entry:
            advice = 'Give z1, z0, c1 and c0, or remove model = "distributed" and give sections.'
            entry.refuse(key, f"a distributed line is taken as transposed, and has no matrices. {advice}")
    if "sections" in entry:
        entry.refuse("sections", "a distributed line has no π sections. Keep one or the other.")
    for key, value in (("z1", line.z1.imag), ("z0", line.z0.imag), ("c1", line.c1), ("c0", line.c0)):
        if entry.sound and value <= 0:
            what = "reactance" if key[0] == "z" else "capacitance"
            entry.refuse(key, f'a wave needs a {what} above 0. Give one, or remove model = "distributed".')
    # Light takes a whole cycle over 5,000 km at 60 Hz.
    cycles = math.sqrt(abs(line.z1.imag) * abs(line.c1) * entry.context.frequency / (2 * math.pi))
    if entry.sound and cycles > 1:
        entry.refuse("c1", f"makes a wave take {cycles:.3g} cycles to cross the line. Check its unit, and z1's.")
    elif entry.sound and max(abs(line.z1) * line.c1, abs(line.z0) * line.c0) * entry.context.frequency > 100:
        entry.refuse("model", "with this z and c, next to nothing reaches the line's far end. Check their units.")


def _conductors(entry: Entry) -> tuple[str, str]:
    """The phases as they are written; and, in the order a, b, c, what each is called at the to end."""
    phases = read_conductors(entry, "phases")
    far = read_conductors(entry, "to_phases", phases)
    if len(far) != len(phases):
        entry.refuse("to_phases", f'names {len(far)} conductors, but the line has "{phases}". Name each of those.')
        far = phases
    return phases, "".join(far[k] for k in _order(phases))


def _order(phases: str) -> list[int]:
    """Where a, b and c stand among phases as they are written."""
    return [phases.index(phase) for phase in in_order(phases)]


def read_series_capacitor(entry: Entry) -> SeriesCapacitorData:
    from_bus, to_bus, voltage = _ends(entry, SeriesCapacitorData.noun)
    base = voltage**2 / entry.context.base_power
    entry.exclusive("x", ("c",))
    impedances = Impedances(entry, base)
    size = abs(impedances.part("x"))
    if "c" in entry and (farads := entry.capacitance("c", base)) > 0:
        size = 1 / (2 * math.pi * entry.context.frequency * farads)
    if "x" in entry and str(entry.values["x"]).rstrip().endswith("H"):
        entry.refuse("x", f'"{entry.values["x"]}" is an inductance. Put it under [series_reactors.NAME].')
    elif entry.sound and not size:
        entry.refuse("c" if "c" in entry else "x", 'must be given, and above 0, as in x = "30 ohm" or c = "90 uF".')
    z = complex(impedances.part("r"), -size)
    return SeriesCapacitorData(entry.name, from_bus, to_bus, z, in_order(read_conductors(entry, "phases")))


def read_series_reactor(entry: Entry) -> SeriesReactorData:
    from_bus, to_bus, voltage = _ends(entry, SeriesReactorData.noun)
    impedances = Impedances(entry, voltage**2 / entry.real("rating", q.RATING, entry.context.base_power))
    z = impedances.read("z", 1j)
    impedances.finish()
    if entry.sound and "x" in entry and z.imag <= 0:
        entry.refuse("x", "must be above 0. Put a capacitor under [series_capacitors.NAME], and a switch as a line.")
    return SeriesReactorData(entry.name, from_bus, to_bus, z, in_order(read_conductors(entry, "phases")))


def read_coupling(entry: Entry, system: System, lines: Mapping[str, Entry]) -> CouplingData:
    entry.exclusive("z_abc", ("z0m",))
    if "z0m" not in entry and "z_abc" not in entry:
        entry.refuse("z0m", "is missing. Add the zero-sequence mutual impedance, or give z_abc.")
    written = entry.values["lines"]
    if not isinstance(written, tuple) or len(written) != 2 or written[0] == written[1]:
        if written is not None:
            entry.refuse("lines", 'must name two different lines, as in ["L1", "L2"].')
        return CouplingData(entry.name, ("", ""), 0j, False)
    names = entry.items("lines", {"[1]": written[0], "[2]": written[1]})
    one, other = (names.reference(key, "line", lines) for key in names.values)
    if not (names.sound and lines[one].sound and lines[other].sound):
        return CouplingData(entry.name, (one, other), 0j, False)
    for line in system.lines:
        if line.distributed and line.name in (one, other):
            advice = f"Remove this coupling, or give {line.name} sections in place of its model."
            entry.refuse("lines", f"{line.name} is distributed, and such a line cannot be coupled. {advice}")
    first, second = system.terminals[one], system.terminals[other]
    base = system.buses[first[0]] * system.buses[second[0]] / system.base_power
    length = lines[one].real("length", q.LENGTH, 0.0) or None
    z0m, z_abc = entry.impedance("z0m", base, length=length), None
    if "z_abc" in entry:
        rows, columns = (_order(read_conductors(lines[name], "phases")) for name in (one, other))
        if _shape(entry.values["z_abc"]) != (len(columns),) * len(rows):
            advice = f"must have {len(rows)} rows of {len(columns)} values, for the conductors of {one} and {other}."
            entry.refuse("z_abc", advice)
        else:
            values = _cells(entry, "z_abc", lambda cells, key: cells.impedance(key, base, length=length))
            z_abc = frozen(np.array([[values[i, j] for j in columns] for i in rows]))
            z0m = 3 * complex(z_abc.mean())
    return CouplingData(entry.name, (one, other), z0m, first[0] == second[1] or first[1] == second[0], z_abc)


def _alike(positive: complex, zero: complex, count: int) -> Array:
    """The matrix of so many of the three conductors that have these sequence values."""
    return frozen(positive * np.eye(count) + (zero - positive) / 3)


def _shape(rows: object) -> tuple[int, ...]:
    return tuple(len(row) if isinstance(row, tuple) else 0 for row in rows) if isinstance(rows, tuple) else ()


def _cells(entry: Entry, key: str, read: ReadCell, upper: bool = False) -> dict[tuple[int, int], complex]:
    """A matrix's values by row and column. The rows of an upper triangle begin at the diagonal."""
    written = {(i, j): text for i, row in enumerate(entry.values[key]) for j, text in enumerate(row, i if upper else 0)}
    cells = entry.items(key, {f"[{i + 1}][{j + 1}]": text for (i, j), text in written.items()})
    values = {place: read(cells, name) for place, name in zip(written, cells.values, strict=True)}
    entry.sound = entry.sound and cells.sound
    return values


def _matrix(entry: Entry, key: str, phases: str, read: ReadCell) -> Array | None:
    """A symmetric matrix in the order a, b, c. It may be written 3 × 3, with zeros for the phases that are missing."""
    if key not in entry:
        return None
    shape, count = _shape(entry.values[key]), len(phases)
    size, rising = len(shape), tuple(range(1, len(shape) + 1))
    if size not in (count, len(ABC)) or shape not in ((size,) * size, rising, rising[::-1]):
        advice = f"must be a list of {_COUNTS[count]} rows, each a list of {_COUNTS[count]} values, or one triangle"
        advice = 'must be as in [["0.3+j0.4 ohm"]] for one phase.' if count == 1 else f"{advice} of those."
        entry.refuse(key, advice if "phases" in entry else f'{advice} For fewer conductors, add phases = "bc".')
        return None
    values = _cells(entry, key, read, shape == rising[::-1])
    matrix = np.array([[values[(i, j) if (i, j) in values else (j, i)] for j in range(size)] for i in range(size)])
    if len(values) == size**2 > 1:
        skew = np.abs(matrix - matrix.T)
        if entry.sound and skew.max() > 1e-9 * np.abs(matrix).max():
            i, j = divmod(int(skew.argmax()), size)
            advice = f"must be symmetric, but [{i + 1}][{j + 1}] differs from [{j + 1}][{i + 1}]. Correct one."
            entry.refuse(key, advice)
        matrix = (matrix + matrix.T) / 2
    kept = _order(phases) if size == count else [ABC.index(phase) for phase in in_order(phases)]
    if entry.sound and any(matrix[k].any() for k in range(size) if k not in kept):
        entry.refuse(key, f'has values for a phase that is not among "{phases}". Make them 0, or leave them out.')
    return frozen(matrix if kept == list(range(size)) else matrix[np.ix_(kept, kept)])
