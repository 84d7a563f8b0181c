"""Meshes of any size: a 138 kV ring with 40 % more lines across it, a source at every tenth bus, and loads between.

python benchmarks/meshes.py 300 --capacitance --untransposed > mesh.toml
"""

from __future__ import annotations

import argparse
import random
from dataclasses import replace
from typing import Any

import numpy as np

from faultwave import Case
from faultwave.case.case import system_of


def mesh(size: int, capacitance: bool = False) -> Case:
    dice = random.Random(size)
    ends = [(k, (k + 1) % size) for k in range(size)]
    ends += [
        (one := dice.randrange(size), (one + dice.randint(2, min(size - 2, 12))) % size) for _ in range(size * 2 // 5)
    ]
    lines = {}
    for k, (one, other) in enumerate(ends):
        x = dice.uniform(4, 16)
        lines[f"L{k}"] = {
            "from": f"B{one}",
            "to": f"B{other}",
            "z1": f"{x / 6:.3f}+j{x:.3f} ohm",
            "z0": f"{0.7 * x:.3f}+j{3 * x:.3f} ohm",
        }
        lines[f"L{k}"] |= {"c1": f"{22 * x:.1f} nF", "c0": f"{14 * x:.1f} nF"} if capacitance else {}
    data: dict[str, Any] = {
        "title": f"{size}-bus mesh",
        "frequency": "60 Hz",
        "buses": {f"B{k}": "138 kV" for k in range(size)},
        "sources": {
            f"G{k}": {"bus": f"B{k}", "emf": f"1.03 pu @ {dice.uniform(-2, 2):.1f}", "z1": "1+j12 ohm"}
            for k in range(0, size, 10)
        },
        "lines": lines,
        "loads": {
            f"P{k}": {"bus": f"B{k}", "power": f"{dice.uniform(5, 20):.1f}+j{dice.uniform(2, 6):.1f} MVA"}
            for k in range(size)
            if k % 10
        },
        "faults": {"F": {"bus": f"B{size // 2 + 1}", "phases": "ag", "zf": "1 ohm"}},
        "simulation": {"step": "50 us", "duration": "500 ms"},
    }
    return Case.from_dict(data)


def phase_matrix(positive: complex, zero: complex) -> Any:
    return positive * np.eye(3) + (zero - positive) / 3


def untransposed(case: Case) -> Case:
    """The mesh with a different coupling between each pair of conductors, so that it has no symmetry."""
    dice, lines = random.Random(len(case.lines)), {}
    for line in system_of(case).lines:
        ab, bc, ca = dice.sample([1.15, 1.0, 0.85], 3)
        factors = np.array([[1, ab, ca], [ab, 1, bc], [ca, bc, 1]])
        z, c = phase_matrix(line.z1, line.z0), phase_matrix(line.c1, line.c0) * factors
        z = z.real + 1j * z.imag * factors
        keys = {"z_abc": [[f"{one.real:.4f}+j{one.imag:.4f} ohm" for one in row] for row in z]}
        keys |= {"c_abc": [[f"{1e9 * one:.3f} nF" for one in row] for row in c]} if line.c1 else {}
        lines[line.name] = replace(case.lines[line.name], z1=None, z0=None, c1=None, c0=None, **keys)
    return case.replace(lines=lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", type=int)
    parser.add_argument("--capacitance", action="store_true")
    parser.add_argument("--untransposed", action="store_true")
    options = parser.parse_args()
    case = mesh(options.size, options.capacitance)
    print((untransposed(case) if options.untransposed else case).to_toml(), end="")
