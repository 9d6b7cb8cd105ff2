#!/usr/bin/env python3
"""Races `fluxgrid.solve` against PyAMG, both called from Python on a SciPy matrix.

The time is that of the whole call, conversion and set-up included, best of --runs, to a relative residual of 1e-8
that is recomputed here. PyAMG gets the better of its two methods; fluxgrid gets no hints and no options.

Needs the package (`pip install .`), and pyamg and triangle from PyPI.
"""

import argparse
import time

import numpy as np
import pyamg
from race import Result, residual, run_pyamg
from systems import SYSTEMS, System

import fluxgrid


def run_fluxgrid(system: System) -> Result:
    start = time.perf_counter()
    x = fluxgrid.solve(system.matrix, system.rhs)
    return Result("fluxgrid", time.perf_counter() - start, 0, residual(system, x))


def best(results: list[Result]) -> Result:
    return min(results, key=lambda result: result.seconds if result.solved else np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("systems", nargs="*", default=["lshape", "jumps"], help=f"among {', '.join(SYSTEMS)}")
    parser.add_argument("--unknowns", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    print("| System | Unknowns | PyAMG's better method | Iterations | Seconds | fluxgrid, seconds | Speed-up |")
    print("|---|---|---|---|---|---|---|")
    for name in arguments.systems:
        system = SYSTEMS[name](arguments.unknowns)
        builders = {f"pyamg {f.__name__}": f for f in (pyamg.ruge_stuben_solver, pyamg.smoothed_aggregation_solver)}
        peer = best([run_pyamg(system, builder) for builder in builders.values()])
        ours = run_fluxgrid(system)
        # In turns, so that a slow spell of the machine falls on both.
        for _ in range(arguments.runs - 1):
            peer, ours = best([peer, run_pyamg(system, builders[peer.name])]), best([ours, run_fluxgrid(system)])
        ratio = f"{peer.seconds / ours.seconds:.1f}" if peer.solved and ours.solved else ""
        seconds = f"{ours.seconds:.3f}" if ours.solved else f"failed at {ours.residual:.0e}"
        print(f"| {name} | {len(system.rhs)} | {peer} | {seconds} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
