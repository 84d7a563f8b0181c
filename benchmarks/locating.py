"""How near `analyze` puts simulated faults, and how often its uncertainty covers the truth. Run from the root."""

import sys
from collections import Counter

import numpy as np

import compare

sys.path.insert(0, "tests")
from two_ended_line import LINE, network, recorded, second_fault

KINDS = ("ag", "bg", "cg", "ag", "ab", "bc", "cag", "bcg", "abc")


def trial(seed: int, unequal: bool = False) -> tuple[float, float, float, tuple[str, ...]]:
    """The resistance, the error and the uncertainty as shares of the line, and the cautions."""
    random = np.random.default_rng(seed)
    near, zero, far = random.uniform(4, 60, 3) * np.exp(1j * np.radians(random.uniform(72, 88, 3)))
    at, zf = random.uniform(0.03, 0.97), random.uniform(0.01, (2, 10, 50)[seed % 3])
    line = {"L": {"from": "A", "to": "B", "c1": "9 nF/km", "c0": "6 nF/km", **LINE}}
    phases, angle, faults = random.choice(KINDS), random.uniform(-15, 15), {}
    if unequal:  # two phases, each with its own path to earth
        phases, other = (f"{phase}g" for phase in random.permutation(list("abc"))[:2])
        faults["G"] = second_fault(other, at, zf * random.uniform(0.05, 1))
    case = network(phases, at, zf, {"z1": near, "z0": zero}, far, angle, lines=line, faults=faults)
    found = compare.analyze(recorded(case, seed=seed), **LINE).location
    assert found
    if found.distance is None or found.uncertainty is None:
        return zf, np.nan, np.nan, tuple(found.cautions)
    return (
        zf,
        abs(found.distance / found.line.length - at),
        found.uncertainty / found.line.length,
        tuple(found.cautions),
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 150
    trials = [trial(seed) for seed in range(count)]
    groups = {
        f"{low} to {high} ohm": [one for one in trials if low <= one[0] < high]
        for low, high in ((0, 2), (2, 10), (10, 50))
    }
    groups["Two phases to earth, unequal"] = [trial(count + seed, unequal=True) for seed in range(2 * count // 5)]
    for name, own in groups.items():
        errors, doubts = np.array([one[1:3] for one in own]).T
        print(
            f"{name}: {len(own)} faults, {np.sum(errors <= 0.01)} within 1 %, {np.sum(errors <= doubts)} "
            f"within the uncertainty; median error {np.nanmedian(errors):.2%}, uncertainty {np.nanmedian(doubts):.1%};",
            dict(Counter(code for one in own for code in one[3])),
        )
