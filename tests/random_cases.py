"""Random networks and event sequences, meant to be awkward: zero impedances, floating parts, dead conductors."""

import random

from faultwave import Case

KINDS = ["ag", "bg", "cg", "ab", "bc", "ca", "abg", "bcg", "cag", "abc", "abcg"]


class Dice(random.Random):
    """`decades` is the span of the impedances; `lossless` leaves out every resistance."""

    def __init__(self, seed, decades=1.0, lossless=False):
        super().__init__(seed)
        self.decades, self.lossless = decades, lossless

    def chance(self, share):
        return self.random() < share

    def size(self, typical):
        return typical * 10 ** self.uniform(-self.decades / 2, self.decades / 2)

    def z(self, typical, x=None):
        x = x or self.size(typical)
        return f"{0 if self.lossless else x * self.uniform(0.03, 0.6):.6g}+j{x:.6g} ohm"

    def pair(self, typical):
        x = self.size(typical)
        return {"z1": self.z(0, x), "z0": self.z(0, x * self.uniform(0.5, 4))}

    def neutral(self, base):
        return self.choice(["solid", "solid", "isolated", self.z(0.1 * base), f"{self.size(base):.5g} ohm"])


def _source(dice, bus, base):
    x = dice.size(0.15 * base)
    source = {"bus": bus, "z1": dice.z(0, x), "z0": dice.z(0, x * dice.uniform(0.3, 2)), "neutral": dice.neutral(base)}
    if dice.chance(0.3):
        source["z2"] = dice.z(0, x * dice.uniform(0.8, 1.3))
    return source | {"emf": f"{dice.uniform(0.95, 1.1):.4f} pu" + dice.choice(["", f" @ {dice.uniform(-20, 20):.2f}"])}


def _line(dice, one, other, base, charged):
    line = {"from": one, "to": other}
    if dice.chance(0.2):
        x = dice.size(0.1 * base)
        own, mutual = ([dice.z(0, x * dice.uniform(*span)) for _ in range(3)] for span in ((0.9, 1.1), (0.2, 0.4)))
        mutual = ["j" + text.split("+j")[1] for text in mutual]
        line["z_abc"] = [[own[i] if i == j else mutual[i + j - 1] for j in range(3)] for i in range(3)]
    else:
        line |= dice.pair(0.1 * base)
    if charged and dice.chance(0.7):
        c = dice.uniform(0.005, 0.05) / base / 350 * 1e9
        if dice.chance(0.25):
            mutual = [-c * dice.uniform(0.05, 0.25) for _ in range(3)]
            line["c_abc"] = [[f"{c if i == j else mutual[i + j - 1]:.6g} nF" for j in range(3)] for i in range(3)]
        else:
            line |= {"c1": f"{c:.6g} nF", "c0": f"{c * dice.choice([0, 0.6, 0.6, 1]):.6g} nF"}
    return line


def _transformer(dice, hv, lv, volts, parity):
    high = dice.choice(["Y", "YN", "YN", "D"])
    low = dice.choice(["y", "yn", "yn"]) if (high == "D") == bool(parity % 2) else "d"
    unit = {"hv": hv, "lv": lv, "group": f"{high}{low}{parity}", **dice.pair(0.1 * volts[hv] ** 2 / 100)}
    if dice.chance(0.5):
        unit["hv_voltage"] = f"{volts[hv] * dice.choice([0.95, 1.025, 1.05]):.5g} kV"
    for side, letters, bus in (("hv", high, hv), ("lv", low, lv)):
        if letters.upper() == "YN":
            unit[f"{side}_neutral"] = dice.neutral(volts[bus] ** 2 / 100)
    return unit


def _load(dice, bus, base):
    load = {"bus": bus, "connection": dice.choice(["YN", "Y", "D"])}
    if dice.chance(0.5):
        return load | {
            "power": f"{dice.uniform(2, 30):.3f}{dice.choice([0, 1, 1, -1]) * dice.uniform(1, 10):+.3f}j MVA"
        }
    arms = [
        f"{dice.uniform(3, 20) * base:.5g}{dice.choice([0, 1, -1]) * dice.uniform(1, 4) * base:+.5g}j ohm"
        for _ in "abc"
    ]
    return load | {"z": arms}


def _timing(dice):
    start = dice.choice([20, 20, 31.7, 45, 70])
    timing = {"start": f"{start} ms"}
    return timing | ({"end": f"{start + dice.choice([25, 50, 83.3]):g} ms"} if dice.chance(0.35) else {})


def _fault(dice, data, volts):
    fault = {"phases": dice.choice(KINDS), **_timing(dice)}
    if dice.chance(0.6):
        bus = fault["bus"] = dice.choice(list(volts))
    else:
        fault |= {"line": dice.choice(list(data["lines"])), "at": dice.choice([0.0, 1.0, 0.3, 0.5, 0.85])}
        fault["side"], bus = dice.choice(["from", "to"]), data["lines"][fault["line"]]["from"]
    base = volts[bus] ** 2 / 100
    if dice.chance(0.3):
        fault["zf"] = f"{dice.size(0.05 * base):.5g} ohm"
    elif dice.chance(0.4):
        fault |= {f"z{phase}": dice.z(0.05 * base) for phase in fault["phases"] if dice.chance(0.7)}
    return fault


def _open(dice, data):
    name, branch = dice.choice([*data["lines"].items(), *data["transformers"].items()])
    places = [branch["hv"], branch["lv"]] if "hv" in branch else [branch["from"], branch["to"], 0.3, 0.5, 1.0]
    return {
        "branch": name,
        "at": dice.choice(places),
        "phases": dice.choice(["a", "b", "c", "ab", "bc", "ca", "abc"]),
    } | _timing(dice)


def random_data(seed, decades=1.0, lossless=False):
    dice = Dice(seed, decades, lossless)
    high, low = [f"H{k}" for k in range(dice.randint(2, 4))], [f"M{k}" for k in range(dice.randint(1, 3))]
    volts = dict.fromkeys(high, 132.0) | dict.fromkeys(low, 33.0)
    base = {bus: voltage**2 / 100 for bus, voltage in volts.items()}
    ends = [(dice.choice(level[:k]), level[k]) for level in (high, low) for k in range(1, len(level))]
    ends += [tuple(dice.sample(high, 2)) for _ in range(dice.randint(0, 2))]
    charged, clock = dice.chance(0.5), dice.randrange(12)
    data = {
        "frequency": dice.choice(["50 Hz", "60 Hz"]),
        "buses": {bus: f"{voltage:g} kV" for bus, voltage in volts.items()},
        "sources": {
            f"G{bus}": _source(dice, bus, base[bus]) for bus in ["H0", *dice.sample(list(volts), dice.randint(0, 2))]
        },
        "lines": {f"L{k}": _line(dice, *pair, base[pair[0]], charged) for k, pair in enumerate(ends)},
        "transformers": {
            f"T{k}": _transformer(dice, dice.choice(high), dice.choice(low), volts, clock)
            for k in range(dice.randint(1, 2))
        },
        "loads": {f"P{bus}": _load(dice, bus, base[bus]) for bus in volts if not lossless and dice.chance(0.4)},
    }
    data["faults"] = {f"F{k}": _fault(dice, data, volts) for k in range(dice.randint(0, 3))}
    data["opens"] = {f"O{k}": _open(dice, data) for k in range(dice.randint(0 if data["faults"] else 1, 2))}
    return data


def with_extras(data, seed):
    """The same network with the rarer elements added: zigzag and third windings, shunts, couplings and sections."""
    dice = Dice(seed)
    data["buses"] |= {"X": "11 kV", "Y": "0.4 kV", "Z": "33 kV"}
    hv, other = dice.choice(["Y", "YN", "D", "ZN", "Z"]), dice.choice(["zn", "z"])
    lv = dice.choice(["yn", "d", "zn"]) if hv[0] == "Z" else other
    clock = 2 * dice.randrange(6) + ((hv[0] == "Y") != (lv[0] == "y"))
    data["transformers"]["TZ"] = {
        "hv": "X",
        "lv": "Y",
        "group": f"{hv}{lv}{clock}",
        "rating": "2 MVA",
        "z1": "1+j6 %",
        "z0": "0.4+j0.9 %",
    }
    letters = [dice.choice(["YN", "Y", "D"]), dice.choice(["yn", "y", "d"]), dice.choice(["yn", "d", "d"])]
    group = letters[0] + "".join(
        f"{name}{2 * dice.randrange(6) + ((letters[0] == 'D') != (name == 'd'))}" for name in letters[1:]
    )
    data["transformers"]["T3"] = {
        "hv": "H1", "lv": "Z", "tv": "X", "group": group, "tv_voltage": "11.5 kV", "rating": "60 MVA",
        "z1": "0.4+j11 %", "z1_hv_tv": "0.6+j29 %", "z1_lv_tv": "0.5+j16 %", "z0_hv_tv": "0.7+j24 %",
    }  # fmt: skip
    for unit in data["transformers"].values():
        if dice.chance(0.4):
            unit |= {"no_load_current": "0.8 %", "no_load_loss": "2 kW"} | (
                {"zm0": "0.2+j0.9 pu"} if dice.chance(0.5) else {}
            )
    buses = list(data["buses"])
    data["earthing_transformers"] = {
        "E": {"bus": dice.choice(buses), "z0": "0.1+j0.8 pu", "neutral": dice.choice(["solid", "2 pu"])}
    }
    values = ["isolated", "0.3-j21 pu", "0.5+j14 pu", "-j33 pu"]
    data["shunts"] = {
        f"S{k}": {"bus": dice.choice(buses), "z1": dice.choice(values), "z0": dice.choice(values)} for k in range(2)
    }
    ends = dice.sample(["H0", "H1"], 2)
    for name, (one, other) in (("KA", ("H0", "H1")), ("KB", ends)):
        data["lines"][name] = {
            "from": one,
            "to": other,
            "z1": "2+j17 ohm",
            "z0": "9+j55 ohm",
            "c1": "300 nF",
            "sections": dice.randint(1, 4),
        }
    data["couplings"] = {"K": {"lines": ["KA", "KB"], "z0m": "6+j31 ohm"}}
    data["faults"]["FK"] = {"line": "KB", "at": dice.choice([0.25, 0.6]), "phases": dice.choice(KINDS), "zf": "2 ohm"}
    data["faults"]["FX"] = {"bus": dice.choice(["X", "Y", "Z"]), "phases": dice.choice(KINDS), "start": "35 ms"}
    _add_autotransformer(dice, data)  # last, so that it changes none of the draws above
    return data


def _add_autotransformer(dice, data):
    data["buses"]["AL"] = "66 kV"
    unit = data["transformers"]["TA"] = {
        "hv": "H0", "lv": "AL", "group": "YNa0", "hv_voltage": "135.3 kV", "lv_voltage": "69 kV", "rating": "90 MVA",
        "z1": "0.3+j8.3 %", "z0": "0.4+j7.7 %", "hv_neutral": dice.choice(["solid", "isolated", "1.3+j9.1 ohm"]),
    }  # fmt: skip
    if dice.chance(0.7):
        data["buses"]["AT"] = "13.8 kV"
        star = "y" if unit["hv_neutral"] == "isolated" else "yn"
        tertiary = dice.choice([f"d{2 * dice.randrange(6) + 1}"] * 3 + [f"{star}{2 * dice.randrange(6)}"])
        unit |= {"tv": "AT", "group": f"YNa0{tertiary}", "z1_hv_tv": "0.7+j27 %", "z1_lv_tv": "0.6+j17 %"}
    if dice.chance(0.4):
        unit |= {"no_load_current": "0.6 %", "zm0": "0.2+j1.3 pu"}
    if dice.chance(0.5):
        data["loads"]["PA"] = _load(dice, "AL", 66**2 / 100)
    data["faults"]["FA"] = {"bus": "AL", "phases": dice.choice(KINDS), "zf": "3 ohm", "start": "35 ms"}


def _lateral(dice, one, other, phases, base, charged):
    written = "".join(dice.sample(phases, len(phases)))
    line = _line(dice, one, other, base, charged) | {"phases": written}
    for key in ("z_abc", "c_abc"):
        if key in line:
            line[key] = [row[: len(phases)] for row in line[key][: len(phases)]]
    if dice.chance(0.12):
        line = {"from": one, "to": other, "phases": written, "z1": "0 ohm"}
    return line | ({"to_phases": "".join(dice.sample("abc", len(phases)))} if dice.chance(0.15) else {})


def _units(dice, data, bus, phases):
    """A service transformer, or a bank of two or three, on a new bus. Returns its name and its phases."""
    low = f"S{len(data['buses'])}"
    coils = [*phases, *(pair for pair in ("ab", "bc", "ca") if set(pair) <= set(phases))]
    if dice.chance(0.4):
        data["buses"][low], pairs = "120/240 V", [(dice.choice(coils), dice.choice(["agb", "agb", "a", "ab"]))]
    else:
        count = dice.randint(min(2, len(phases)), len(phases))
        hv = dice.choice([phases, ["ab", "bc", "ca"]] if len(phases) == 3 else [phases])
        data["buses"][low], pairs = (
            "4.16 kV",
            list(zip(hv[:count], dice.choice(["abc", ["ab", "bc", "ca"]]), strict=False)),
        )
    floating = len(pairs) == 3 and len(pairs[0][0]) == 1 and dice.chance(0.5)
    if floating:
        data["buses"][f"{low}n"] = data["buses"][bus]
    for k, (hv, lv) in enumerate(pairs):
        unit = {"hv": bus, "hv_phases": hv, "lv": low, "lv_phases": lv, "rating": "1.7 MVA"}
        unit["z"] = f"{dice.uniform(0.5, 2):.3f}+j{dice.uniform(2, 6):.3f} %"
        unit |= {"no_load_current": "0.7 %", "no_load_loss": "3 kW"} if dice.chance(0.3) else {}
        data["single_phase_transformers"][f"U{low}{k}"] = unit | ({"hv_return": f"{low}n"} if floating else {})
    return low, "".join(sorted(set("".join(lv for _, lv in pairs)) - {"g"}))


def random_feeder(seed):
    """Laterals of one and two phases, single-phase units, series elements and a phase shifter, with events on them."""
    dice = Dice(seed)
    base, charged, there = 12.47**2 / 10, dice.chance(0.4), {"A": "abc", "B": "abc"}
    data = {"frequency": "60 Hz", "base_power": "10 MVA", "buses": {"A": "12.47 kV", "B": "12.47 kV"}}
    tables = "lines loads shunts series_capacitors series_reactors single_phase_transformers faults opens"
    data |= {"sources": {"G": _source(dice, "A", base)}} | {table: {} for table in tables.split()}
    data["sources"]["G"].pop("z2", None)
    shifter = {"hv": "A", "lv": "B", "group": dice.choice(["YNyn0", "Dyn1", "Dd0"]), "z1": "0.7+j6 %"}
    data["transformers"] = {"T": shifter | {"shift": dice.choice([0, 7.3, -41.9])}}
    if dice.chance(0.3):
        data["lines"]["Tie"] = _lateral(dice, "A", "B", dice.choice(["a", "bc", "abc"]), base, charged) | {
            "z1": "9+j11 ohm"
        }
        data["lines"]["Tie"].pop("z_abc", None)
    for k in range(dice.randint(2, 5)):
        parent, bus = dice.choice(list(there)), f"N{k}"
        phases = "".join(sorted(dice.sample(there[parent], dice.randint(1, len(there[parent])))))
        phases = there[parent] if dice.chance(0.4) else phases
        if data["buses"][parent] == "12.47 kV" and dice.chance(0.35):
            bus, phases = _units(dice, data, parent, there[parent])
        elif dice.chance(0.2):
            data["buses"][bus] = data["buses"][parent]
            element = {"from": parent, "to": bus, "phases": phases, "x": "0.013 pu", "r": "0.004 pu"}
            data[dice.choice(["series_capacitors", "series_reactors"])][f"X{k}"] = element
        else:
            data["buses"][bus] = data["buses"][parent]
            ohms = {"12.47 kV": base, "4.16 kV": 1.7, "120/240 V": 0.02}[data["buses"][bus]]
            line = data["lines"][f"L{k}"] = _lateral(dice, parent, bus, phases, ohms, charged)
            phases = "".join(sorted(line.get("to_phases", phases)))
        there[bus] = phases

    def some(phases):
        return "".join(dice.sample(phases, dice.randint(1, len(phases))))

    for bus, phases in there.items():
        if dice.chance(0.4):
            own = some(phases)
            load = {"bus": bus, "phases": own, "power": f"{dice.uniform(0.1, 1):.3f}+0.2j MVA"}
            data["loads"][f"P{bus}"] = load | {"connection": dice.choice(["YN", "Y", "D"]) if own[1:] else "YN"}
        if dice.chance(0.12):
            data["shunts"][f"C{bus}"] = {"bus": bus, "phases": some(phases), "z1": "0.4-j31 pu"}
    ends = [
        (name, branch[side], branch.get(f"{side}_phases", branch.get("phases", "abc")).replace("g", ""))
        for table in ("lines", "series_capacitors", "series_reactors", "single_phase_transformers", "transformers")
        for name, branch in data[table].items()
        for side in ("from", "to", "hv", "lv")
        if side in branch
    ]
    ends += [(name, 0.4, line["phases"]) for name, line in data["lines"].items()]
    for k in range(dice.randint(0, 2)):
        bus = dice.choice(list(there))
        place, phases = {"bus": bus}, there[bus]
        if data["lines"] and dice.chance(0.3):
            name = dice.choice(list(data["lines"]))
            place = {"line": name, "at": dice.choice([0.0, 0.4]), "side": dice.choice(["from", "to"])}
            phases = data["lines"][name]["phases"]
        phases = some(phases)
        kind = phases + ("g" if len(phases) == 1 or dice.chance(0.5) else "")
        data["faults"][f"F{k}"] = place | {"phases": kind, "zf": dice.choice(["0 pu", "0.07 pu"])} | _timing(dice)
    for k in range(dice.randint(0 if data["faults"] else 1, 2)):
        name, at, phases = dice.choice(ends)
        data["opens"][f"O{k}"] = {"branch": name, "at": at, "phases": some(phases)} | _timing(dice)
    return data


def random_case(seed, decades=1.0, lossless=False):
    return Case.from_dict(random_data(seed, decades, lossless))
