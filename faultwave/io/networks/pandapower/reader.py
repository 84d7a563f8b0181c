"""pandapower's elements, as its load flow and its short circuit take them."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from typing import Any

from faultwave.io.networks.draft import Draft, in_unit, quantity
from faultwave.io.networks.fields import TrackedRow
from faultwave.io.networks.pandapower.nameplates import NameplateReader
from faultwave.io.networks.pandapower.tables import HARMLESS, NEUTRAL, Tables
from faultwave.io.networks.pandapower.transformers import Transformers
from faultwave.io.networks.solution import ForeignSolution
from faultwave.text.names import clean_name


def _names(rows: dict[int, TrackedRow], prefix: str) -> dict[int, str]:
    """The table's own names if every row has one to itself; else its indices."""
    names = {index: clean_name(row.get("name", "")) for index, row in rows.items()}
    usable = {name for name in names.values() if 0 < len(name) <= 60 and name.isprintable()}
    return names if len(usable) == len(names) else {index: f"{prefix}{index}" for index in rows}


class PandapowerReader:
    def __init__(self, net: dict[str, Any], draft: Draft) -> None:
        self.tables, self.draft = Tables(net, draft), draft
        settings = self.tables.settings
        draft.format = "pandapower"
        draft.set_frequency(float(settings["f_hz"]) if settings.get("f_hz") else None, 50.0)
        draft.base_power = float(settings.get("sn_mva") or settings.get("sn_kva", 1e5) / 1e3)
        draft.title = str(settings.get("name") or draft.title)
        self.names = _names(self.tables.rows("bus"), "")
        self.voltages: dict[str, float] = {}  # kV, of the dead buses too
        for index, row in self.tables.rows("bus").items():
            name = self.names[index]
            draft.begin(row, f"bus {index}")
            self.voltages[name] = float(row["vn_kv"])
            if row.get("in_service", True):
                draft.buses[name] = self.voltages[name]
                draft.name_unread(row, HARMLESS, NEUTRAL)
            else:
                draft.note("Out of service, and left out", f"bus {name}")
        self.open = set()
        for index, row in self.tables.rows("switch").items():
            draft.begin(row, f"switch {index}")
            if not row["closed"]:
                self.open.add((row["et"], row["element"], row["bus"]))
        self.merged: set[str] = set()  # buses of different ratings, to which pandapower gives one per-unit voltage

    def read(self) -> None:
        transformers = Transformers(self.tables, self.draft)
        readers: tuple[tuple[str, str, Callable[[str, TrackedRow], None]], ...] = (
            ("ext_grid", "Grid", self.grid),
            ("gen", "G", self.generator),
            ("sgen", "SG", self.static),
            ("line", "L", self.line),
            ("switch", "Switch", self.switch),
            ("impedance", "Z", self.impedance),
            ("trafo", "T", transformers.two_winding),
            ("trafo3w", "TT", transformers.three_winding),
            ("load", "P", self.load),
            ("storage", "Storage", self.load),
            ("asymmetric_load", "PA", self.unequal),
            ("asymmetric_sgen", "SGA", self.unequal),
            ("motor", "M", self.motor),
            ("shunt", "S", self.shunt),
            ("ward", "W", self.ward),
            ("xward", "XW", self.ward),
            ("dcline", "DC", self.dc_line),
        )
        plates = NameplateReader(self.draft, any("endtemp_degree" in row for row in self.tables.rows("line").values()))
        for table, prefix, add in readers:
            for name, row in self._in_service(table, prefix):
                first = len(self.draft.added)
                add(name, row)
                plates.add(row, self.draft.added[first:])
                self.draft.name_unread(row, HARMLESS, NEUTRAL)
        self.draft.row = None
        plates.finish()
        self.tables.name_the_rest()
        self._take_results()
        self.draft.note("No IEC 60909 factors are applied without --standard: faults start from the load flow")

    def _bus(self, index: int) -> str:
        if index not in self.names:
            raise KeyError(f"bus {index}")
        return self.names[index]

    def _in_service(self, table: str, prefix: str) -> Iterator[tuple[str, TrackedRow]]:
        rows = self.tables.rows(table)
        for index, name in _names(rows, prefix).items():
            row = rows[index]
            self.draft.begin(row, f"{table} {index}")
            ends = [key for key in ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus") if key in row]
            kind = {"line": "l", "trafo": "t", "trafo3w": "t3"}.get(table)
            off = {key for key in ends if (kind, index, row[key]) in self.open}
            row.cells |= {key: self._bus(row[key]) for key in ends}
            dead = {key for key in ends if row[key] not in self.draft.buses}
            # A line or a three-winding unit is only open at a dead bus. Anything else goes out with it.
            if not row.get("in_service", True) or (dead and kind not in ("l", "t3")) or off | dead == set(ends):
                self.draft.note("Out of service, and left out", name)
                continue
            for key in sorted(off | dead):
                row[key] = self.draft.stub(name, row[key], self.voltages[row[key]])
            yield name, row

    def _take_results(self) -> None:
        voltages = {
            self.names[index]: cmath.rect(row["vm_pu"], math.radians(row.get("va_degree", 0)))
            for index, row in self.tables.rows("res_bus").items()
            if index in self.names and row.get("vm_pu")
        }
        # A load flow with calculate_voltage_angles off neglects the shifts, and so has angles of no use.
        neglected = any(
            abs(cmath.phase(ratio := voltages[row["hv_bus"]] / voltages[row["lv_bus"]]))
            < abs(cmath.phase(ratio / cmath.rect(1, math.radians(row["shift_degree"])))) - 0.4
            for row in self.tables.rows("trafo").values()
            if row.get("shift_degree") and row.get("in_service", True)
            if {row.get("hv_bus"), row.get("lv_bus")} <= voltages.keys()
        )
        self.draft.start = {} if neglected else voltages
        solved = {bus: {"a": voltage} for bus, voltage in voltages.items() if bus not in self.merged}
        doubt = "the results may be older than the data, or from a load flow with other options"
        self.draft.solution = ForeignSolution("the file's res_bus", solved, sizes_only=neglected, doubt=doubt)

    def grid(self, name: str, row: TrackedRow) -> None:
        # pandapower's fault level includes its voltage factor of 1.1.
        level = row["s_sc_max_mva"] / 1.1 if row.get("s_sc_max_mva") else None
        if level is None:
            level = round(max(20 * self.draft.buses[row["bus"]], 10.0), 1)
            self.draft.note("No fault level is given, so 20 MVA for each kV (at least 10 MVA) is assumed", name)
        z1 = cmath.rect(self.draft.buses[row["bus"]] ** 2 / level, math.atan2(1, row.get("rx_max", 0.1)))
        z0 = z1.imag * row["x0x_max"] * complex(row.get("r0x0_max", 0.1), 1) if "x0x_max" in row else None
        if z0 is None:
            self.draft.note("No zero-sequence data for these grids, so z0 = z1 is assumed", name)
        voltage = f"{row['vm_pu']:.12g} pu @ {row.get('va_degree', 0):.12g}"
        impedances = in_unit("ohm", z1=z1, z0=z0)
        self.draft.add("sources", name, bus=row["bus"], control="slack", voltage=voltage, **impedances)

    def generator(self, name: str, row: TrackedRow) -> None:
        power, slack = row["p_mw"] * row.get("scaling", 1), bool(row.get("slack"))
        rating = row.get("sn_mva") or round(max(abs(power), row.get("max_p_mw", 0)) / 0.85, 1) or self.draft.base_power
        rated = row.get("vn_kv") or self.draft.buses[row["bus"]]
        if row.get("xdss_pu"):
            z1 = complex(row.get("rdss_ohm", 0) * rating / rated**2, row["xdss_pu"])
        else:
            z1 = 0.005 + 0.2j
            text = "No reactance is given, so z1 = 0.005+j0.2 pu is assumed, on the rating or on what the power needs"
            self.draft.note(text, name)
        held = {"voltage": quantity(row["vm_pu"], "pu") + " @ 0" * slack} | in_unit(
            "MW", power=None if slack else power
        )
        self.draft.unearthed(name, row["bus"], rating, z1, rated, control="slack" if slack else "pv", **held)
        self.draft.note("Generators are taken to be unearthed, and their reactive limits are not enforced")

    def static(self, name: str, row: TrackedRow) -> None:
        power = complex(row["p_mw"], row["q_mvar"]) * row.get("scaling", 1)
        bus, kind = row["bus"], row.get("generator_type")
        row.settle("rx", "kappa", "lrc_pu", "k")  # each belongs to one kind
        if kind == "async" and row.get("lrc_pu") and row.get("sn_mva"):
            rating, size = row["sn_mva"], 1 / row["lrc_pu"]
        elif kind == "async_doubly_fed" and row.get("kappa") and row.get("max_ik_ka"):
            rating = row.get("sn_mva") or abs(power) or self.draft.base_power
            size = math.sqrt(2 / 3) * row["kappa"] / row["max_ik_ka"] * rating / self.draft.buses[bus]
        else:
            self.draft.injection(name, bus, power, row.get("sn_mva"), row.get("k") or 1.0)
            return
        row.settle("current_source")
        z1 = cmath.rect(size, math.atan2(1, row.get("rx", 0)))
        self.draft.unearthed(name, bus, rating, z1, None, control="pq", power=quantity(power, "MVA"))

    def dc_line(self, name: str, row: TrackedRow) -> None:
        sent = abs(row["p_mw"])
        received = sent * (1 - row.get("loss_percent", 0) / 100) - row.get("loss_mw", 0)
        for end, power in zip(("from", "to"), (-sent, received)[:: 1 if row["p_mw"] > 0 else -1], strict=True):
            rating = sent or self.draft.base_power
            self.draft.converter(f"{name} {end}", row[f"{end}_bus"], power, row[f"vm_{end}_pu"], rating)

    def line(self, name: str, row: TrackedRow) -> None:
        length, count, omega = row["length_km"], row.get("parallel", 1), 2 * math.pi * (self.draft.frequency or 0)
        z1, z0 = complex(row.get("r_ohm_per_km", 0), row["x_ohm_per_km"]) * length / count, None
        if "x0_ohm_per_km" in row:
            z0 = complex(row.get("r0_ohm_per_km", 0), row["x0_ohm_per_km"]) * length / count
        y1, y0 = (
            complex(row.get(f"g{s}_us_per_km", 0) * 1e-6, omega * row.get(f"c{s}_nf_per_km", 0) * 1e-9) * length * count
            for s in ("", "0")
        )
        self.draft.series(name, row["from_bus"], row["to_bus"], z1, z0 or None, y1, y0 if z0 or y0 else None)

    def switch(self, name: str, row: TrackedRow) -> None:
        one, element = row["bus"], row["element"]
        if row["et"] != "b" or not row["closed"] or (other := self._bus(element)) not in self.draft.buses:
            row.settle("et", "z_ohm")
        elif row.get("z_ohm"):
            z = row["z_ohm"] * (2 + 1j) / math.sqrt(5)  # pandapower's R/X for switches
            self.draft.series(name, one, other, z, z)
        else:
            self.draft.tie(name, one, other, same_volts=True)
            if self.voltages[one] != self.voltages[other]:
                self.merged |= {one, other}

    def impedance(self, name: str, row: TrackedRow) -> None:
        ohms = self.draft.buses[row["from_bus"]] ** 2 / row["sn_mva"]
        z1, z0 = (complex(row.get(f"rft{s}_pu", 0), row.get(f"xft{s}_pu", 0)) for s in ("", "0"))
        for s, z in (("", z1), ("0", z0)):
            if z != complex(row.get(f"rtf{s}_pu", z.real), row.get(f"xtf{s}_pu", z.imag)):
                self.draft.note("Different each way; the value from from_bus serves for both", name)
        self.draft.series(name, row["from_bus"], row["to_bus"], z1 * ohms, z0 * ohms or None)
        for end in ("from", "to"):
            siemens = row["sn_mva"] / self.draft.buses[row[f"{end}_bus"]] ** 2
            y1, y0 = (complex(row.get(f"g{end[0]}{s}_pu", 0), row.get(f"b{end[0]}{s}_pu", 0)) for s in ("", "0"))
            given = f"g{end[0]}0_pu" in row or f"b{end[0]}0_pu" in row
            self.draft.shunt(f"{name} {end}", row[f"{end}_bus"], y1 * siemens, (y0 if given else y1) * siemens)

    def load(self, name: str, row: TrackedRow) -> None:
        power = complex(row["p_mw"], row["q_mvar"]) * row.get("scaling", 1)
        shares = []
        for exponent, law in ((2, "z"), (1, "i")):
            p, q = (row.get(f"const_{law}_{part}_percent", row.get(f"const_{law}_percent", 0)) / 100 for part in "pq")
            shares.append((exponent, complex(power.real * p, power.imag * q)))
        rest = power - sum(share for _, share in shares)
        for exponent, share in ((0, rest if abs(rest) > 1e-12 * abs(power) else 0j), *shares):
            self.draft.load(name, row["bus"], share, exponent=exponent)
        if power and power.real >= 0:
            self.draft.note("Loads are taken to be in delta, so that they carry no earth current")

    def unequal(self, name: str, row: TrackedRow) -> None:
        power = sum(complex(row[f"p_{phase}_mw"], row[f"q_{phase}_mvar"]) for phase in "abc") * row.get("scaling", 1)
        self.draft.load(name, row["bus"], -power if row.table.endswith("sgen") else power)
        if len({(row[f"p_{phase}_mw"], row[f"q_{phase}_mvar"]) for phase in "abc"}) > 1:
            self.draft.note("Spread evenly over the phases", name)

    def motor(self, name: str, row: TrackedRow) -> None:
        watts = row["pn_mech_mw"] / row["efficiency_percent"] * row["loading_percent"] * row.get("scaling", 1)
        power = cmath.rect(watts / row["cos_phi"], math.acos(row["cos_phi"]))
        if None in [row.get(key) for key in ("lrc_pu", "rx", "cos_phi_n", "efficiency_n_percent")]:
            row.settle("vn_kv")
            self.draft.load(name, row["bus"], power)
            self.draft.note("Motors with no short-circuit data are plain loads", name)
            return
        rating = row["pn_mech_mw"] * 100 / row["efficiency_n_percent"] / row["cos_phi_n"]
        z1 = cmath.rect(1 / row["lrc_pu"], math.atan2(1, row["rx"]))
        rated = row.get("vn_kv") or self.draft.buses[row["bus"]]
        self.draft.unearthed(name, row["bus"], rating, z1, rated, control="pq", power=quantity(-power, "MVA"))

    def shunt(self, name: str, row: TrackedRow) -> None:
        rated = row.get("vn_kv") or self.draft.buses[row["bus"]]
        power = complex(row["p_mw"], row["q_mvar"]) * row.get("step", 1)
        if row.get("step_dependency_table"):
            steps = self.tables.rows("shunt_characteristic_table").values()
            wanted = row["id_characteristic_table"], row["step"]
            found = [step for step in steps if (step.get("id_characteristic"), step.get("step")) == wanted]
            if not found and row["step"]:
                raise KeyError(f"step {row['step']} in shunt_characteristic_table")
            power = complex(found[0].get("p_mw", 0), found[0].get("q_mvar", 0)) if found else 0j
        y = power.conjugate() / rated**2
        self.draft.shunt(name, row["bus"], y, y)
        if y:
            self.draft.note("Shunts are taken to be in earthed star")

    def ward(self, name: str, row: TrackedRow) -> None:
        draft, bus = self.draft, row["bus"]
        draft.load(name, bus, complex(row["ps_mw"], row["qs_mvar"]))
        draft.shunt(name, bus, complex(row["pz_mw"], -row["qz_mvar"]) / draft.buses[bus] ** 2, 0j)
        if row.table == "xward":
            inner, z = f"{name} inside", complex(row["r_ohm"], row["x_ohm"])
            draft.buses[inner] = draft.buses[bus]
            draft.note(
                "An extended ward's emf becomes an infinite bus of its own, which no real fault can reach", inner
            )
            draft.series(name, bus, inner, z, z)
            voltage = quantity(row["vm_pu"], "pu")
            draft.add("sources", name, bus=inner, control="pv", voltage=voltage, z1="0 ohm", neutral="isolated")
