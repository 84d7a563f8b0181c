"""Time faultwave beside its peers in one process, check that the answers agree, and print the ratios.

pip install ".[benchmarks]"
python benchmarks/run.py [dpsim sweep validate scaling start comtrade] [--meshes DIR]
"""

from __future__ import annotations

import argparse
import contextlib
import logging
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import peers
from meshes import mesh

import emt
import faultwave
import phasor

Meshes = Callable[..., faultwave.Case]
COMMAND = shutil.which("faultwave", path=Path(sys.executable).parent) or "faultwave"


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The best of some runs, and the result."""
    best, result = np.inf, None
    for _ in range(repeats):
        result = None
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def row(work: str, ours: float, peer: str, theirs: float, apart: float, allowed: float) -> None:
    print(f"{work:44} {ours:8.3f} s   {peer:17} {theirs:8.3f} s   {theirs / ours:6.1f} x faster   apart {apart:.0e}")
    if not apart <= allowed:
        raise SystemExit(f"The answers differ by {apart:.1e}, so the ratio means nothing.")


def dpsim(meshes: Meshes) -> None:
    for size, charged in ((10, False), (30, False), (100, False), (30, True)):
        case = meshes(size, charged)
        ours = theirs = np.inf
        # By turns, so that a busy spell of the machine slows both sides.
        for _ in range(9 if size < 100 else 3):
            run, last_voltage = peers.dpsim_run(case)
            theirs = min(theirs, timed(run, 1)[0])
            seconds, frame = timed(lambda case=case: emt.simulate(case).to_frame(), 1)
            ours = min(ours, seconds)
        voltage = frame["V(F).a"].to_numpy()
        apart = abs(last_voltage() - voltage[-1]) / np.abs(voltage[-400:]).max()
        row(f"simulate, {size} buses" + " with capacitance" * charged, ours, "DPsim", theirs, apart, 1e-3)


def sweep(meshes: Meshes) -> None:
    import pandapower.shortcircuit

    case = meshes(3000)
    ours, _ = timed(lambda: phasor.sweep(case).to_frame())
    net = peers.pandapower_net(case)

    def three_kinds() -> Any:
        for kind in ("1ph", "2ph", "3ph"):
            pandapower.shortcircuit.calc_sc(net, fault=kind, inverse_y=False)
            yield net.res_bus_sc.ikss_ka.to_numpy() * 1e3

    theirs, currents = timed(lambda: list(three_kinds()), 2)
    # Their conventions: no load, and 1.1 pu everywhere.
    flat = case.replace(
        loads={}, sources={name: replace(source, emf="1.1 pu") for name, source in case.sources.items()}
    )
    table = phasor.sweep(flat, "ag,bc,abcg").to_frame()
    largest = table[["ia", "ib"]].max(axis=1).to_numpy().reshape(-1, 3).T
    row("sweep, 4 kinds at 3,000 buses", ours, "pandapower, 3", theirs, np.abs(largest / currents - 1).max(), 1e-6)
    theirs, currents = timed(peers.power_grid_model_sweep(case, 3000), 1)
    row(
        "sweep, 4 kinds at 3,000 buses",
        ours,
        "power-grid-model, 1",
        theirs,
        np.abs(largest[2] / currents - 1).max(),
        1e-6,
    )


def validate(meshes: Meshes) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        meshes(300, True).save("mesh.toml")
        # Started from a small process, since a child's peak memory counts its parent's.
        watcher = (
            "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
            "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
        )
        seconds, peak = timed(
            lambda: subprocess.check_output([sys.executable, "-c", watcher, COMMAND, "validate", "mesh.toml"]), 1
        )
        size = Path("reports/mesh/report.html").stat().st_size
    print(
        f"validate, 300 buses with capacitance: passes in {seconds:.1f} s and {int(peak) / 2**10:.0f} MiB; report "
        f"{size / 1e6:.2f} MB"
    )


def scaling(meshes: Meshes) -> None:
    def cost(size: int, charged: bool, duration: float) -> Any:
        case = meshes(size, charged)

        def work() -> Any:
            return emt.simulate(case, duration=duration).to_frame()

        seconds = timed(work, 5 if size < 1000 else 2)[0]
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    for charged in (False, True):
        kind = " with capacitance" * charged
        for size in (10, 30) if charged else (10, 30, 300):
            small, large = cost(size, charged, 0.5), cost(10 * size, charged, 0.5)
            seconds, memory = large / small
            print(
                f"simulate, {size} to {10 * size} buses{kind}: {seconds:.1f} x the time ({large[0]:.2f} s), "
                f"{memory:.1f} x the memory"
            )
        seconds, memory = cost(30, charged, 5) / cost(30, charged, 0.5)
        print(f"simulate, 30 buses{kind}, 0.5 s to 5 s: {seconds:.1f} x the time, {memory:.1f} x the memory")
    small, large = (timed(lambda case=meshes(size): phasor.sweep(case))[0] for size in (300, 3000))  # noqa: B008
    print(f"sweep, 300 to 3000 buses: {large / small:.1f} x the time")


def start(meshes: Meshes) -> None:
    commands = [COMMAND, "solve", "line-to-line"], [sys.executable, "-c", "import scipy.sparse.linalg"]
    ours, theirs = (timed(lambda command=command: subprocess.check_output(command), 9)[0] for command in commands)
    print(
        f"faultwave solve line-to-line: {ours:.3f} s, {ours / theirs:.2f} x importing scipy.sparse.linalg "
        f"({theirs:.3f} s)"
    )


def comtrade(meshes: Meshes) -> None:
    import comtrade

    waves = emt.simulate(faultwave.load_case("general-fault"), step=1e-6, duration=0.999999, signals=["V(3)", "I(L@2)"])
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/million.cfg"
        waves.save(path, comtrade="1999-binary")
        ours, record = timed(lambda: faultwave.read_record(path))
        theirs, peer = min(
            (timed(lambda arrays=arrays: comtrade.load(path, use_numpy_arrays=arrays), 1) for arrays in (False, True)),
            key=lambda run: run[0],
        )
    apart = np.abs(np.transpose(peer.analog) - record.values).max() / np.abs(record.values).max()
    row(f"read {len(record.time):,} rows of binary COMTRADE", ours, "comtrade", theirs, apart, 1e-6)


def main() -> None:
    benchmarks = {work.__name__: work for work in (dpsim, sweep, validate, scaling, start, comtrade)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(benchmarks)}; by default all")
    parser.add_argument("--meshes", type=Path, help="a folder of mesh-N.toml and mesh-N-c.toml, in place of our own")
    options = parser.parse_args()
    folder = options.meshes and options.meshes.resolve()

    def meshes(size: int, charged: bool = False) -> faultwave.Case:
        return faultwave.load_case(folder / f"mesh-{size}{'-c' * charged}.toml") if folder else mesh(size, charged)

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    # DPsim makes a folder for its logs wherever it runs.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in options.names or benchmarks:
            benchmarks[name](meshes)


if __name__ == "__main__":
    main()
