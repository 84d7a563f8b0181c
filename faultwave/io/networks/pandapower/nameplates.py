"""The keys that IEC 60909's method needs, so that it takes each element as `calc_sc` does."""

from __future__ import annotations

import cmath
import math
import re
from typing import Any

from faultwave.io.networks.draft import Draft, in_unit, leakage, quantity
from faultwave.io.networks.fields import TrackedRow


class NameplateReader:
    def __init__(self, draft: Draft, heated: bool) -> None:
        """`heated` says whether the file has end temperatures, which what is no line must then be kept from."""
        self.draft, self.heated = draft, heated
        self._transformers: dict[int, str] = {}
        self._units: list[tuple[dict[str, Any], int]] = []

    def add(self, row: TrackedRow, made: list[tuple[str, str]]) -> None:
        """Give their keys to the elements that were `made` of a row, each as its table and its name."""
        for table, name in made:
            keys = self.draft.tables[table][name]
            if table == "sources":
                keys |= self._source(row, keys)
            elif table == "lines" and self.heated and (row.table != "line" or "endtemp_degree" in row):
                keys["end_temperature"] = f"{row.get('endtemp_degree', 20):.12g} C"
            elif table == "transformers" and row.table.startswith("trafo"):
                keys |= self._transformer(name, row, keys)
            elif table == "transformers":
                keys["kt"] = 1
            elif table == "shunts" and keys["z1"] == "isolated":
                keys["counted"] = False

    def finish(self) -> None:
        for keys, index in self._units:
            unit = self.draft.tables["transformers"].get(self._transformers.get(index, ""))
            if unit and unit["lv"] in self._near(keys["bus"]):
                keys["unit_transformer"] = self._transformers[index]
                unit.pop("kt", None)

    def _near(self, bus: str) -> list[str]:
        """The buses that lines and switches join to this one."""
        ends, near = [{line["from"], line["to"]} for line in self.draft.tables["lines"].values()], [bus]
        for one in near:
            near += {other for pair in ends if one in pair for other in pair}.difference(near)
        return near

    def _source(self, row: TrackedRow, keys: dict[str, Any]) -> dict[str, Any]:
        if row.table == "ext_grid":
            return {"kind": "grid"} | self._least(row)
        if row.table == "gen":
            if "power_station_trafo" in row:
                self._units.append((keys, int(row["power_station_trafo"])))
            given = {"rated_power_factor": min(abs(row["cos_phi"]), 1)} if "cos_phi" in row else {}
            return {"kind": "generator"} | given | in_unit("%", voltage_regulation=row.get("pg_percent") or None)
        if row.table == "motor" and "rated_voltage" in keys:
            return {"kind": "motor"}
        if row.table == "sgen" and "generator_type" in row and row["generator_type"] in ("async", "async_doubly_fed"):
            return {"kind": "uncorrected"}
        if row.table == "sgen" and row.cells.get("current_source", True):
            return {"kind": "converter"} | ({"converter_current": row["k"]} if "k" in row else {})
        return {"kind": "none"}

    def _least(self, row: TrackedRow) -> dict[str, Any]:
        if not row.get("s_sc_min_mva"):
            return {}
        keys: dict[str, Any] = in_unit("MVA", min_short_circuit_power=row["s_sc_min_mva"])
        ratio = keys["min_r_over_x"] = row.get("rx_min", row.get("rx_max", 0.1))
        if "x0x_min" in row:
            kv = self.draft.buses[row["bus"]]
            x1 = (0.9 if kv < 1 else 1.0) * kv**2 / row["s_sc_min_mva"] / math.hypot(1, ratio)
            keys |= in_unit("ohm", min_z0=x1 * row["x0x_min"] * complex(row.get("r0x0_min", 0.1), 1))
        return keys

    def _transformer(self, name: str, row: TrackedRow, keys: dict[str, Any]) -> dict[str, Any]:
        more: dict[str, Any] = {}
        three = row.table == "trafo3w"
        for ours, theirs in zip(("hv", "lv", "tv"), ("hv", "mv", "lv") if three else ("hv", "lv"), strict=False):
            if (main := quantity(row[f"vn_{theirs}_kv"], "kV")) != keys[f"{ours}_voltage"]:
                more[f"{ours}_main_voltage"] = main
            if three and row[f"sn_{theirs}_mva"] != row["sn_hv_mva"]:
                more[f"{ours}_rating"] = quantity(row[f"sn_{theirs}_mva"], "MVA")
        if three:
            if row.get("tap_at_star_point") and any(key.endswith("main_voltage") for key in more):
                self.draft.note(
                    "With a tap at the star point, IEC 60909's method gets the impedances at that tap", name
                )
            return more
        self._transformers[row.index] = name
        if row.get("power_station_unit"):
            highest = row.get("tap_step_percent", 0) * (row.get("tap_max", 0) - row.get("tap_neutral", 0))
            more |= {"kt": 1, "on_load_taps": bool(row.get("oltc"))}
            more |= in_unit("%", unit_tap=(not row.get("oltc") and row.get("pt_percent", -highest)) or None)
        return more | _tee(row, keys)


def _tee(row: TrackedRow, keys: dict[str, Any]) -> dict[str, Any]:
    """Where z0 and zm0 are an equivalent of the file's T, that T: KT corrects its legs, and not its foot."""
    letters = re.sub(r"\d", "", keys["group"])
    if letters not in ("YNyn", "Yyn", "YNy") or not 0 < row.get("mag0_percent", 0) < 1e8:
        return {}
    size, z1 = row.get("vk0_percent"), leakage(row["vk_percent"], row["vkr_percent"])
    z0 = leakage(size, row.get("vkr0_percent") or min(z1.real, size)) if size else z1
    share = {"Yyn": 0, "YNy": 1}.get(letters, row.get("si0_hv_partial", 0.5))
    zm0 = cmath.rect(abs(z0) * row["mag0_percent"] / 100, math.atan2(1, row.get("mag0_rx", 0)))
    return {} if share == 0.5 else {"z0_tee": [quantity(z, "%") for z in (share * z0, (1 - share) * z0, zm0)]}
