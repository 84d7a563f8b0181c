"""pandapower's transformers, at the taps in use."""

from __future__ import annotations

import cmath
import json
import math
import re
from typing import Any

import numpy as np

from faultwave.io.networks.draft import (
    NO_MAGNETISING,
    NO_TRANSFORMER_Z0,
    Draft,
    core_admittance,
    in_unit,
    leakage,
    quantity,
)
from faultwave.io.networks.fields import TrackedRow, UnusableError
from faultwave.io.networks.pandapower.tables import Tables


class Transformers:
    def __init__(self, tables: Tables, draft: Draft) -> None:
        self.tables, self.draft = tables, draft

    def two_winding(self, name: str, row: TrackedRow) -> None:
        count = row.get("parallel", 1)
        taps = self._taps(name, row, ("hv", "lv"))
        keys = self._windings(name, row, taps, [row.get("shift_degree", 0)], row["sn_mva"] * count, count)
        z1 = leakage(row["vk_percent"], row["vkr_percent"])
        size, resistance = row.get("vk0_percent"), row.get("vkr0_percent") or min(z1.real, row.get("vk0_percent", 0))
        z0 = leakage(size, resistance) if size else None
        if z0 is None:
            self.draft.note(NO_TRANSFORMER_Z0, name)
        zero = _zero_sequence(row, re.sub(r"\d", "", keys["group"]), z0 or z1)
        for side in ("hv", "lv"):
            if percent := zero.pop(side, None):
                ohms = percent / 100 * abs(row[f"vn_{side}_kv"] * taps[side]) ** 2 / (row["sn_mva"] * count)
                self.draft.shunt(f"{name} core", row[f"{side}_bus"], 0j, 1 / ohms)
                self.draft.note("What si0_hv_partial puts more on one side becomes a zero-sequence shunt there", name)
        keys |= in_unit("%", z1=z1, z0=z0) | in_unit("%", **zero)
        if "zm0" in keys and "no_load_current" not in keys:
            keys["zm1"] = NO_MAGNETISING
        neutral = complex(row.get("rn_ohm", 0), row.get("xn_ohm", 0))
        if neutral and "n" in keys["group"].lower():
            keys["hv_neutral" if "N" in keys["group"] else "lv_neutral"] = quantity(neutral, "ohm")
        self.draft.check_passive(name, z1)
        self.draft.add("transformers", name, hv=row["hv_bus"], lv=row["lv_bus"], **keys)

    def three_winding(self, name: str, row: TrackedRow) -> None:
        rating, taps = row["sn_hv_mva"], self._taps(name, row, ("hv", "mv", "lv"))
        shifts = [row.get("shift_mv_degree", 0), row.get("shift_lv_degree", 0)]
        keys, at_star = self._windings(name, row, taps, shifts, rating), row.get("tap_at_star_point")
        for sequence, mark in (("z1", ""), ("z0", "0")):
            pairs = {}
            for pair, side, other in (("", "hv", "mv"), ("_hv_tv", "lv", "hv"), ("_lv_tv", "mv", "lv")):
                resistance = row.get(f"vkr{mark}_{side}_percent", 0)
                if not mark or row.get(f"vk0_{side}_percent"):
                    # Each pair's impedance is on the smaller of its two ratings.
                    scale = rating / min(row[f"sn_{side}_mva"], row[f"sn_{other}_mva"])
                    pairs[sequence + pair] = scale * leakage(row[f"vk{mark}_{side}_percent"], resistance)
            if at_star and len(pairs) == 3:
                # A tap at the star point leaves its winding's ohms as they were.
                legs = [sum(pairs.values()) / 2 - z for z in reversed(pairs.values())]
                hv, mv, lv = (leg / abs(tap) ** 2 for leg, tap in zip(legs, taps.values(), strict=True))
                pairs = dict(zip(pairs, (hv + mv, hv + lv, mv + lv), strict=True))
            keys |= in_unit("%", **pairs)
        self.draft.check_three_windings(name, keys)
        if "z0" not in keys:
            self.draft.note(NO_TRANSFORMER_Z0, name)
        self.draft.add("transformers", name, hv=row["hv_bus"], lv=row["mv_bus"], tv=row["lv_bus"], **keys)

    def _windings(
        self, name: str, row: TrackedRow, taps: dict[str, complex], shifts: list[float], rating: float, count: int = 1
    ) -> dict[str, Any]:
        written = str(row.get("vector_group", ""))
        letters, clocks = re.findall("[yz]n?|d", written.lower()), [int(clock) for clock in re.findall(r"\d+", written)]
        known = len(letters) == len(taps) and written != "nan"
        first, *others = taps.values()
        keys = self.draft.windings(
            name,
            [letters[0].upper(), *letters[1:]] if known else None,
            shifts,
            [math.degrees(cmath.phase(first / other)) for other in others],
            clocks if known and not any(shifts) and len(clocks) == len(shifts) else None,
        )
        for ours, (side, tap) in zip(("hv", "lv", "tv"), taps.items(), strict=False):
            keys[f"{ours}_voltage"] = quantity(row[f"vn_{side}_kv"] * abs(tap), "kV")
        loss = row.get("pfe_kw", 0) * count
        current = max(abs(row.get("i0_percent", 0)), abs(loss) / rating / 10)
        keys["rating"] = quantity(rating, "MVA")
        if not current:
            row.settle("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv", "loss_side")
        elif loss < 0:
            y = core_admittance(current, loss / rating / 10)
            keys["zm1"] = quantity(100 / y, "pu")
            self.draft.check_passive(name, 1 / y)
        else:
            keys |= {"no_load_current": quantity(current, "%"), "no_load_loss": quantity(loss, "kW")}
        return keys

    def _taps(self, name: str, row: TrackedRow, sides: tuple[str, ...]) -> dict[str, complex]:
        """What the taps multiply each winding's voltage by. The row's impedances are changed to those at the tap."""
        factors = dict.fromkeys(sides, 1 + 0j)
        for tap in ("tap", "tap2"):
            side, position = row.get(f"{tap}_side"), row.get(f"{tap}_pos")
            percent, degrees = row.get(f"{tap}_step_percent", 0), row.get(f"{tap}_step_degree", 0)
            steps = (position or 0) - row.get(f"{tap}_neutral", position or 0) if position is not None else 0
            kind, ideal = row.get(f"{tap}_changer_type"), row.get(f"{tap}_phase_shifter")
            if kind is None and (ideal is not None or self.tables.version < 3):
                kind = "Ideal" if ideal else "Ratio"
            row.settle(f"{tap}_neutral")
            factor = 1 + 0j
            if tap == "tap" and row.get("tap_dependency_table"):
                factor = self._from_table(row, position)
            elif kind == "Ideal":
                angle = math.radians(steps * degrees) or 2 * math.asin(steps * percent / 200)
                factor = cmath.rect(1, angle)
            elif kind in ("Ratio", "Symmetrical"):
                factor = 1 + cmath.rect(steps * percent / 100, math.radians(degrees))
            elif steps and (percent or degrees):
                self.draft.note("A tap with no tap_changer_type has no effect, as in pandapower", name)
            if side in factors:
                factors[side] *= factor
        if row.get("tap_dependent_impedance"):
            for key in [key for key in row.cells if key.endswith("_percent_characteristic")]:
                row[key.removesuffix("_characteristic")] = self._on_curve(int(row[key]), row["tap_pos"])
        return factors

    def _from_table(self, row: TrackedRow, position: float | None) -> complex:
        wanted = row["id_characteristic_table"], position
        for step in self.tables.rows("trafo_characteristic_table").values():
            if (step.get("id_characteristic"), step.get("step")) == wanted:
                row.cells |= {key: value for key, value in step.cells.items() if key in row and key.startswith("vk")}
                return cmath.rect(step["voltage_ratio"], math.radians(step.get("angle_deg", 0)))
        raise KeyError(f"step {position} in trafo_characteristic_table")

    def _on_curve(self, index: int, position: float) -> float:
        if index not in self.tables.rows("characteristic"):
            raise KeyError(f"characteristic {index}")
        saved = self.tables.rows("characteristic")[index]["object"]
        curve = json.loads(saved["_object"]) if isinstance(saved["_object"], str) else saved["_object"]
        x, y = (curve[key]["_object"] if isinstance(curve[key], dict) else curve[key] for key in ("x_vals", "y_vals"))
        if saved["_class"] == "Characteristic" or position in x:
            return float(np.interp(position, x, y))
        if saved["_class"] != "SplineCharacteristic":
            raise UnusableError(f"its {saved['_class']} has no point at the tap in use")
        from scipy.interpolate import PchipInterpolator, interp1d

        if curve.get("interpolator_kind") == "Pchip":
            return float(PchipInterpolator(x, y)(position))
        kind = curve.get("kwargs", curve).get("kind", "quadratic")
        return float(interp1d(x, y, kind, fill_value="extrapolate")(position))


def _zero_sequence(row: TrackedRow, letters: str, z0: complex) -> dict[str, complex]:
    """z0 and zm0 in per cent, where they must differ from the nameplate's to give pandapower's short circuit.

    "hv" or "lv" is a zero-sequence shunt at that terminal.
    """
    if letters in ("Yzn", "Dzn", "YNzn"):
        return {}
    zm0 = cmath.rect(abs(z0) * row.get("mag0_percent", 0) / 100, math.atan2(1, row.get("mag0_rx", 0)))
    share = row.get("si0_hv_partial", 0.5 if letters == "YNyn" else 1)
    if letters == "YNyn":
        if not 0 < abs(zm0) < 1e6 * abs(z0):
            return {}
        # Its T is lopsided and ours is not. As a π, the two ends' common part is ours, and the rest is a shunt.
        whole, least = share * (1 - share) * z0 + zm0, min(share, 1 - share)
        series, y = z0 * whole / zm0, least / whole
        tee = 1 + series * y / 2
        rest = {"hv" if share < 0.5 else "lv": whole / (1 - 2 * least)} if least != 0.5 else {}
        return {"z0": series / tee} | ({"zm0": 1 / (2 * y * tee)} if y else {}) | rest
    if letters.startswith("ZN"):
        # Each side is earthed by itself. Our star has half of z0 in series with zm0.
        star = {"zm0": zm0 + (1 - 1.5 * share) * z0} if letters == "ZNyn" and zm0 else {}
        return {"z0": share * z0} | star
    # With one star unearthed this is the only path, and all of z0 is in series with it. Beside a delta it is nothing.
    return {"zm0": zm0 + z0 / 2} if zm0 and letters in ("Yyn", "YNy") else {}
