"""power-grid-model's JSON input. Every name is the element's id."""

from __future__ import annotations

import cmath
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from faultwave import limits
from faultwave.errors import FaultwaveError
from faultwave.io.networks.draft import NO_MAGNETISING, Draft, core_admittance, in_unit, leakage, quantity
from faultwave.io.networks.fields import TrackedRow
from faultwave.io.networks.solution import ForeignSolution
from faultwave.text.files import decode, read_bytes

# Ratings, and a tap's values at the end that it is not towards.
_HARMLESS = re.compile(r"i_n|sn|name|[up]k(_\d\d)?_(min|max)")
_END = re.compile(r"(from_|to_)?node(_\d)?")
_IDEAL = 1e-12  # ohms. Its manual writes an ideal source as sk = 1e50.
_WINDINGS = ("y", "yn", "d", "z", "zn")
_EXPONENTS = (0, 2, 1)  # of the voltage, for constant power, impedance and current
_PHASES = {0: "abc", 1: "a", 2: "b", 3: "c", 4: "ab", 5: "ca", 6: "bc"}
_USUAL_PHASES = ("abc", "a", "bc", "bc")


def read(file: dict[str, Any], draft: Draft, study: str) -> None:
    if file.get("is_batch") or file.get("type", "input") != "input":
        raise FaultwaveError(f"{draft.path}: holds updates or results. Import the input file.")
    draft.format = "power-grid-model"
    draft.assume_frequency(50.0)
    if "data" not in file:
        draft.note("The file is in power-grid-model's old format, which has no version")
    _GridModelReader(draft, study).read(file)
    draft.row = None
    draft.solution = _output_beside(draft, study)


def _rows(file: dict[str, Any], table: str) -> Iterator[TrackedRow]:
    for cells in file.get("data", file).get(table) or ():
        named = cells if isinstance(cells, dict) else dict(zip(file["attributes"][table], cells, strict=True))
        numbers = {key: float(value) if value in ("inf", "+inf", "-inf") else value for key, value in named.items()}
        yield TrackedRow(table, numbers, named.get("id"))


def _output_beside(draft: Draft, study: str) -> ForeignSolution | None:
    """The voltages in sym_output.json beside input.json, or in NAME_sym_output.json beside NAME.json, and so on."""
    stem = draft.path.stem if "input" in draft.path.stem else f"{draft.path.stem}_input"
    for kind in (*(("sym_output", "asym_output") if study == "load-flow" else ("sc_output",)), "output"):
        path = draft.path.with_name(stem.replace("input", kind) + draft.path.suffix)
        if not path.is_file():
            continue
        try:
            file = json.loads(decode(read_bytes(path, 8 * limits.CASE_BYTES))[0])
            if file.get("is_batch") or (file.get("type", kind) == "sc_output") == (study == "load-flow"):
                continue
            rows = [row for row in _rows(file, "node") if row.get("energized", 1) and str(row["id"]) in draft.buses]
            voltages = {}
            for row in rows:
                angles = np.atleast_1d(row.get("u_angle", 0)).astype(float)
                phasors = np.atleast_1d(row["u_pu"]).astype(float) * np.exp(1j * angles)
                voltages[str(row["id"])] = dict(zip("abc", phasors.tolist(), strict=False))
        except (FaultwaveError, LookupError, TypeError, ValueError, AttributeError, RecursionError):
            draft.note(f"{path.name} is not compared with, as it does not give each node's u_pu")
            continue
        doubt = "that output may be of other data, or of another study"
        return ForeignSolution(
            path.name, voltages, not all("u_angle" in row for row in rows), study != "load-flow", doubt
        )
    return None


class _GridModelReader:
    def __init__(self, draft: Draft, study: str) -> None:
        self.draft, self.study = draft, study
        self.omega = 2 * math.pi * (draft.frequency or 0)

    def read(self, file: dict[str, Any]) -> None:
        draft = self.draft
        readers: dict[str, Callable[[str, TrackedRow], None]] = {
            "node": self.node,
            "source": self.source,
            "line": self.line,
            "asym_line": self.unequal_line,
            "link": self.link,
            "generic_branch": self.generic,
            "transformer": self.transformer,
            "three_winding_transformer": self.three_winding,
            "shunt": self.shunt,
            "sym_load": self.load,
            "asym_load": self.load,
            "sym_gen": self.load,
            "asym_gen": self.load,
            "fault": self.fault,
        }
        for table, add in readers.items():
            draft.row, draft.reading = None, f"the table {table}"
            for row in _rows(file, table):
                name = str(row["id"])
                draft.begin(row, f"{table} {name}")
                ends = {key: key.replace("node", "status") for key in row.cells if _END.fullmatch(key)}
                row.cells |= {key: self._bus(row[key]) for key in ends}
                off = [key for key, status in ends.items() if key != "node" and not row.get(status, 1)]
                if not row.get("status", 1) or (ends and len(off) == len(ends)):
                    draft.note("Out of service, and left out", name)
                    continue
                row.cells |= {key: draft.stub(name, row[key]) for key in off}
                add(name, row)
                draft.name_unread(row, _HARMLESS, {})
        for table, rows in file.get("data", file).items():
            if table not in readers and rows and not table.endswith("sensor"):
                draft.note("These tables are left out", table)
        if self.study != "load-flow":
            draft.note(
                f"As in its {self.study} short circuit, each emf is the IEC voltage factor and u_ref is ignored; "
                "see --study"
            )

    def _bus(self, node: int) -> str:
        if str(node) not in self.draft.buses:
            raise KeyError(f"node {node}")
        return str(node)

    def node(self, name: str, row: TrackedRow) -> None:
        self.draft.buses[name] = row["u_rated"] / 1e3

    def source(self, name: str, row: TrackedRow) -> None:
        low = self.draft.buses[row["node"]] <= 1
        size = {"maximum": 1.1, "minimum": 0.95 if low else 1.0}.get(self.study) or row.get("u_ref", 1.0)
        ratio, level = row.get("rx_ratio", 0.1), row.get("sk", 1e10)
        z1 = complex(ratio, 1) / math.hypot(ratio, 1) * (1e3 * self.draft.buses[row["node"]]) ** 2 / level
        z1 = z1 if abs(z1) > _IDEAL else 0j
        row.settle("u_ref")  # the study's note tells of it
        emf = f"{size:.12g} pu @ {math.degrees(row.get('u_ref_angle', 0)):.14g}"
        impedances = in_unit("ohm", z1=z1, z0=z1 * row.get("z01_ratio", 1))
        self.draft.add("sources", name, bus=row["node"], emf=emf, **impedances)

    def line(self, name: str, row: TrackedRow) -> None:
        z0 = complex(row.get("r0", 0), row["x0"]) if "x0" in row else None
        y1, y0 = (self.omega * row.get(f"c{s}", 0) * complex(row.get(f"tan{s}", 0), 1) for s in "10")
        z1 = complex(row["r1"], row["x1"])
        self.draft.series(name, row["from_node"], row["to_node"], z1, z0, y1, y0 if "c0" in row or z0 else None)

    def generic(self, name: str, row: TrackedRow) -> None:
        ohms = self.draft.buses[row["to_node"]] ** 2 / self.draft.base_power
        z, y = complex(row["r1"], row["x1"]) / ohms, complex(row.get("g1", 0), row.get("b1", 0)) * ohms
        ratio = row.get("k", 1.0), math.degrees(row.get("theta", 0))
        self.draft.tapped(name, row["from_node"], row["to_node"], z, y, *ratio)

    def unequal_line(self, name: str, row: TrackedRow) -> None:
        def matrix(letter: str, wires: str) -> Any:
            return np.array([[row[f"{letter}_{max(i, j)}{min(i, j)}"] for j in wires] for i in wires])

        wires = "abcn" if "x_nn" in row else "abc"
        z = matrix("r", wires) + 1j * matrix("x", wires)
        z = z[:3, :3] - z[:3, 3:] @ z[3:, :3] / z[3, 3] if len(z) == 4 else z
        charging: dict[str, Any] = {f"c{s}": quantity(row[f"c{s}"] * 1e9, "nF") for s in "10" if f"c{s}" in row}
        if not charging:
            charging = {"c_abc": [[quantity(c * 1e9, "nF") for c in line] for line in matrix("c", "abc")]}
        z_abc = [[quantity(value, "ohm") for value in line] for line in z]
        self.draft.add("lines", name, from_=row["from_node"], to=row["to_node"], z_abc=z_abc, **charging)

    def link(self, name: str, row: TrackedRow) -> None:
        self.draft.tie(name, row["from_node"], row["to_node"])

    def _at_tap(self, row: TrackedRow, key: str) -> float:
        """A short-circuit value, between those given for the nominal and the extreme taps."""
        position, nominal = self._tap(row)
        end = "max" if (position - nominal) * (row["tap_max"] - nominal) > 0 else "min"
        share = (position - nominal) / (row[f"tap_{end}"] - nominal) if position != nominal else 0
        return float(row[key] + share * (row.get(f"{key}_{end}", row[key]) - row[key]))

    def _tap(self, row: TrackedRow) -> tuple[int, int]:
        nominal: int = row.get("tap_nom", 0)
        low, high = sorted((row["tap_min"], row["tap_max"]))
        position: int = row.get("tap_pos", nominal)
        return min(max(position, low), high), nominal

    def _windings(
        self, name: str, row: TrackedRow, ends: list[str], clocks: list[int], order: list[int]
    ) -> dict[str, Any]:
        """The keys of the windings, from the highest voltage down. `clocks` are each winding's lag on the first."""
        position, nominal = self._tap(row)
        keys: dict[str, Any] = {}
        for side, k in zip(("hv", "lv", "tv"), order, strict=False):
            end, tap = ends[k], (position - nominal) * row["tap_size"] * (1 if row["tap_max"] > row["tap_min"] else -1)
            keys[side] = row[f"node_{end}" if end.isdigit() else f"{end}_node"]
            keys[f"{side}_voltage"] = quantity((row[f"u{k + 1}"] + (tap if row["tap_side"] == k else 0)) / 1e3, "kV")
            neutral = complex(row.get(f"r_grounding_{end}", 0), row.get(f"x_grounding_{end}", 0))
            if neutral and _WINDINGS[row[f"winding_{end}"]].endswith("n"):
                keys[f"{side}_neutral"] = quantity(neutral, "ohm")
        letters = [_WINDINGS[row[f"winding_{ends[k]}"]] for k in order]
        shifts = [30.0 * (clocks[k] - clocks[order[0]]) for k in order[1:]]
        if len(order) == 2 or not any("z" in letter for letter in letters):
            return keys | self.draft.windings(name, [letters[0].upper(), *letters[1:]], shifts)
        # A zigzag passes no zero sequence to the others, so it is an unearthed star that is turned by 30°.
        stars = ["y" if "z" in letter else letter for letter in letters]
        turns = [30.0 * (("z" in letter) != ("z" in letters[0])) for letter in letters[1:]]
        lags = [shift - turn for shift, turn in zip(shifts, turns, strict=True)]
        self.draft.note(
            "A zigzag among three windings becomes a star, a 30° shift and, if earthed, an earthing unit", name
        )
        return keys | self.draft.windings(name, [stars[0].upper(), *stars[1:]], lags, turns)

    def transformer(self, name: str, row: TrackedRow) -> None:
        order = [0, 1] if row["u1"] >= row["u2"] else [1, 0]
        keys = self._windings(name, row, ["from", "to"], [0, row["clock"]], order)
        z = leakage(self._at_tap(row, "uk"), self._at_tap(row, "pk") / row["sn"])
        loss = row.get("p0", 0) / row["sn"]
        y = core_admittance(row.get("i0", 0), loss)
        # Its magnetising branch is split between the terminals. This is the same two-port as a star.
        star = 1 + z * y / 4
        if y:
            keys["zm1"] = quantity(1 / (y * star), "pu")
        self.draft.check_passive(name, z)
        impedances = in_unit("pu", z1=z / star, z0=0.1 * z if "z" in keys["group"].lower() else None)
        if "i0_zero_sequence" in row or "p0_zero_sequence" in row:
            zero = _zero_sequence(row, re.sub(r"\d", "", keys["group"]).lower(), z)
            impedances |= in_unit("pu", **zero) | ({"zm1": NO_MAGNETISING} if "zm0" in zero and not y else {})
        self.draft.add("transformers", name, **keys, rating=quantity(row["sn"] / 1e6, "MVA"), **impedances)

    def three_winding(self, name: str, row: TrackedRow) -> None:
        keys = self._windings(name, row, ["1", "2", "3"], [0, row["clock_12"], row["clock_13"]], [0, 1, 2])
        pairs = []
        for key, pair in (("z1", "12"), ("z1_hv_tv", "13"), ("z1_lv_tv", "23")):
            rating = min(row[f"sn_{side}"] for side in pair)
            z = leakage(self._at_tap(row, f"uk_{pair}"), self._at_tap(row, f"pk_{pair}") / rating)
            pairs.append(z * row["sn_1"] / rating)
            keys[key] = quantity(pairs[-1], "pu")
        for side, end, opposite in zip(("hv", "lv", "tv"), "123", reversed(pairs), strict=True):
            if _WINDINGS[row[f"winding_{end}"]] == "zn":
                # A tenth of its own leg of the star, which no real zigzag has negative.
                leg = (sum(pairs) / 2 - opposite) * float(keys[f"{side}_voltage"].split()[0]) ** 2 * 1e6 / row["sn_1"]
                z0, neutral = (
                    quantity(0.1 * complex(abs(leg.real), abs(leg.imag)), "ohm"),
                    keys.pop(f"{side}_neutral", None),
                )
                self.draft.add("earthing_transformers", f"{name} zigzag", bus=keys[side], z0=z0, neutral=neutral)
                if min(leg.real, leg.imag) < 0:
                    self.draft.note(
                        "A zigzag's z0 is a tenth of its leg, which is negative here and taken as positive", name
                    )
        self.draft.check_three_windings(name, keys)
        loss = row.get("p0", 0) / row["sn_1"]
        y = core_admittance(row.get("i0", 0), loss)
        # Half of its magnetising branch is at the star point, and half at the first terminal.
        keys |= in_unit("pu", zm1=2 / y if y else None)
        half = y / 2 * row["sn_1"] / 1e6 / float(keys["hv_voltage"].split()[0]) ** 2
        self.draft.shunt(f"{name} core", keys["hv"], half, half if keys["group"].startswith("YN") else 0j)
        if not keys["group"].startswith("YN") and "n" in keys["group"]:
            text = (
                "z0 = z1 between each pair of windings; power-grid-model's differs where the first is no earthed star"
            )
            self.draft.note(text, name)
        self.draft.add("transformers", name, **keys, rating=quantity(row["sn_1"] / 1e6, "MVA"))

    def shunt(self, name: str, row: TrackedRow) -> None:
        y1, y0 = (complex(row.get(f"g{s}", 0), row.get(f"b{s}", 0)) for s in "10")
        self.draft.shunt(name, row["node"], y1, y0)

    def load(self, name: str, row: TrackedRow) -> None:
        if self.study != "load-flow":
            self.draft.note("Loads and generators are left out, as in its short circuit", name)
            row.settle("type", "p_specified", "q_specified")
            return
        power = complex(np.sum(row["p_specified"]), np.sum(row["q_specified"])) / 1e6
        drawn = -power if row.table.endswith("gen") else power
        self.draft.load(name, row["node"], drawn, "YN", exponent=_EXPONENTS[row.get("type", 0)])
        if any(np.ptp(row[key]) for key in ("p_specified", "q_specified")):
            self.draft.note("Spread evenly over the phases", name)

    def fault(self, name: str, row: TrackedRow) -> None:
        kind, zf = row["fault_type"], complex(row.get("r_f", 0), row.get("x_f", 0))
        phases = _PHASES.get(row.get("fault_phase", -1)) or _USUAL_PHASES[kind]
        bus, phases = self._bus(row["fault_object"]), phases if kind == 2 else f"{phases}g"
        if not cmath.isfinite(zf):
            self.draft.note("Faults of infinite impedance are left out", name)
        else:
            self.draft.add("faults", name, bus=bus, phases=phases, **in_unit("ohm", zf=zf or None))


def _zero_sequence(row: TrackedRow, letters: str, z: complex) -> dict[str, complex]:
    """z0 and zm0 in per unit, for a transformer with a zero-sequence magnetising current of its own."""
    usual = row.get("i0", 0)
    current = row.get("i0_zero_sequence", usual)
    loss = row.get("p0_zero_sequence", row.get("p0", 0) + row["pk"] * (current**2 - usual**2)) / row["sn"]
    y = core_admittance(current, loss)
    if not y or "yn" not in letters:
        return {}
    if letters == "ynyn":
        star = 1 + z * y / 4
        return {"z0": z / star, "zm0": 1 / (y * star)}
    if "d" in letters:
        return {"z0": 1 / (y + 1 / z), "zm0": 1e9j}
    if "zn" in letters:
        return {"zm0": 1 / y - 0.05 * z}
    # It is the only path, and our star has half of z0 in series with it.
    return {"z0": 1 / y, "zm0": 0.5 / y}
