"""Seeded faults, trips and recloses on a line, as a relay at each end would record them, with what really happened."""

from typing import NamedTuple

import numpy as np
from scipy import signal

import emt
import faultwave
from faultwave.io.records.samples import Channel

NETWORKS = ("two sources", "weak infeed", "load end", "series capacitor")
STORIES = ("trip", "reclose", "reclose onto it", "evolving", "cleared elsewhere", "no fault")
KINDS = ("ag", "bg", "cg", "ag", "bg", "cg", "ab", "bc", "ca", "abg", "bcg", "cag", "abc")
FINE = 192  # samples a cycle


class Recorded(NamedTuple):
    record: faultwave.Waveforms
    faults: list  # phases, inception and end of each
    poles: list  # the time, the phase and whether it closed, of each operation at this end
    label: str


def _network(name, random):
    ohms = lambda z: f"{z.real:.4f}{z.imag:+.4f}j ohm"  # noqa: E731
    near, far = random.uniform(5, 30, 2) * (0.08 + 1j)
    line = {"z1": "0.04+j0.38 ohm/km", "z0": "0.25+j1.2 ohm/km", "c1": "9 nF/km", "c0": "6 nF/km"}
    tables = {
        "buses": dict.fromkeys(("A", "LA", "LB", "B"), "230 kV"),
        "sources": {"SA": {"bus": "A", "z1": ohms(near), "z0": ohms(near * random.uniform(0.6, 2))}},
        "lines": {"L": {"from": "LA", "to": "LB", "length": f"{random.uniform(40, 200):.0f} km", **line}},
        # Each breaker is a small reactor, so that a VT may stand on either side of it.
        "series_reactors": {f"K{end}": {"from": end, "to": f"L{end}", "x": "0.3 ohm"} for end in "AB"},
        "loads": {"P": {"bus": "B", "power": f"{random.uniform(30, 120):.0f}+j20 MVA", "connection": "D"}},
        "shunts": {},
    }
    if name == "load end":
        tables["shunts"]["T"] = {"bus": "B", "z1": "50+j20000 ohm", "z0": ohms(2 * far)}
    else:
        z1, emf = far * (15 if name == "weak infeed" else 1), f"1 pu @ {random.uniform(-15, 8):.1f}"
        tables["sources"]["SB"] = {"bus": "B", "z1": ohms(z1), "z0": ohms(1.5 * far), "emf": emf}
    if name == "series capacitor":
        tables["buses"]["C"] = "230 kV"
        tables["lines"]["L"] |= {"from": "C", "length": "250 km"}
        tables["series_capacitors"] = {"X": {"from": "LA", "to": "C", "x": f"{random.uniform(20, 45):.1f} ohm"}}
        tables["shunts"]["R"] = {"bus": "LB", "z1": "8+j2000 ohm"}
    return tables


def _events(story, network, random, cycle):
    def at(cycles):
        return f"{cycles * cycle:.6f} s"

    phases = str(random.choice(KINDS[:3] if story == "evolving" else KINDS))
    start, single = random.uniform(4, 6), len(phases) == 2 and "g" in phases and random.random() < 0.5
    ohms = random.choice([0.5, random.uniform(1, 10), random.uniform(10, 50)])
    place = {"line": "L", "at": round(random.uniform(0.5 if "series" in network else 0.05, 0.95), 3)}
    faults = {"F": {**place, "phases": phases, "zf": f"{ohms:.2f} ohm", "start": at(start)}}
    trip = start + random.uniform(1.8, 5)
    if story == "evolving":
        other = "abc"[("abc".index(phases[0]) + random.integers(1, 3)) % 3] + "g"
        faults["G"] = {**faults["F"], "phases": other, "start": at(trip)}
        trip, single = trip + random.uniform(2, 4), False
    if story == "cleared elsewhere":
        faults["F"]["end"] = at(trip)
        return faults, {}, trip + 6
    if story == "no fault":
        faults, single = {}, random.random() < 0.5
    opens, back = {}, trip + random.uniform(12, 16)
    for end in "AB":
        pole = {"branch": f"K{end}", "at": end}
        opens[f"O{end}"] = {**pole, "phases": phases[0] if single else "abc", "start": at(trip + random.uniform(0, 1))}
        if story in ("reclose", "no fault"):
            opens[f"O{end}"]["end"] = at(back + 3 * (end == "B"))
        elif story == "reclose onto it" and (single or end == "A"):
            opens[f"O{end}"]["end"] = at(back)
            opens[f"O{end}2"] = {**pole, "phases": "abc", "start": at(back + random.uniform(2, 4))}
    if story == "reclose":
        faults["F"]["end"] = at(trip + 5)
    return faults, opens, trip + 8 if story in ("trip", "evolving") else back + 9


def _truth(faults, switchings, poles, story):
    """A fault lasts, at one end, until the last of its poles there has opened: for ever, if none does."""
    if not faults:
        return []

    def cleared(phases, start):
        stops = poles or [(s.time, s.phase, s.closed) for s in switchings if s.phase in "abc"]
        firsts = {phase: time for time, phase, closed in reversed(stops) if time > start and not closed}
        return phases, start, max((time for phase, time in firsts.items() if phase in phases), default=np.inf)

    starts = {name: float(fault["start"].split()[0]) for name, fault in faults.items()}
    phases = faults["F"]["phases"]
    if story == "evolving":
        both = next(pair for pair in ("ab", "bc", "ca") if set(pair) == {phases[0], faults["G"]["phases"][0]})
        return [(phases, starts["F"], starts["G"]), cleared(both + "g", starts["G"])]
    closings = [time for time, _, closed in poles if closed and story == "reclose onto it"]
    return [cleared(phases, start) for start in (starts["F"], *closings[:1])]


def _recorder(time, values, frequency, random):
    """Anti-alias filter, sampling, noise and a 12-bit converter."""
    rate = int(random.choice([4, 8, 12, 16, 24, 32, 64, 96, 192]))
    lead = np.tile(values[:FINE], (3, 1))
    low = signal.butter(2, min(max(0.35 * rate, 2.5), 40) / (FINE / 2))
    values = signal.filtfilt(*low, np.vstack([lead, values]), axis=0)[len(lead) :]
    time, values = time[: -FINE // 2 : FINE // rate], values[: -FINE // 2 : FINE // rate]
    steps = np.repeat([400e3, 20e3], 3) / 2048
    values = np.round(values * random.normal(1, 0.003, 6) / steps + random.normal(0, 0.5, values.shape)) * steps
    channels = tuple(Channel(letter + phase, unit) for letter, unit in ("VV", "IA") for phase in "ABC")
    return faultwave.Waveforms(time, values, channels, frequency=frequency), rate


def recorded(seed):
    """The records of the two ends. The seed's remainders choose the network and the story."""
    random = np.random.default_rng(seed)
    network, story = NETWORKS[seed % 4], STORIES[seed // 4 % 6]
    frequency = float(random.choice([50, 60]))
    tables = _network(network, random)
    faults, opens, cycles = _events(story, network, random, 1 / frequency)
    case = faultwave.Case(frequency=f"{frequency} Hz", faults=faults, opens=opens, **tables)
    sides = {end: str(random.choice([end, f"L{end}"])) for end in "AB"}
    names = {end: (f"V({sides[end]})", f"I(K{end}@{end})") for end in "AB"}
    waves = emt.simulate(
        case, step=1 / (FINE * frequency), duration=cycles / frequency, signals=[*names["A"], *names["B"]]
    )
    found = []
    for end in "AB":
        values = np.column_stack([waves[f"{name}.{phase}"] for name in names[end] for phase in "abc"])
        record, rate = _recorder(waves.time, values, frequency, random)
        poles = sorted((s.time, s.phase, s.closed) for s in waves.switchings if s.event.startswith(f"O{end}"))
        label = f"{network}, {story}, end {end}, {names[end][0]}, {rate} a cycle, {faults.get('F', {}).get('zf')}"
        found.append(Recorded(record, _truth(faults, waves.switchings, poles, story), poles, label))
    return found
