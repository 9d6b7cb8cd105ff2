#!/usr/bin/env python3
"""Races `fluxgrid solve` without hints against its own `direct` and SciPy's `splu`, on one thread.

It takes Matrix Market files, and adds a Neumann problem with a multiplier and two elastic trusses.
The right side belongs to a known solution, and the error is the largest deviation from that.
"""

import argparse
import itertools
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.sparse.linalg import splu


def neumann(side: int) -> sp.csc_matrix:
    """The Laplacian of a closed square, bordered by the condition that the mean is given."""
    step = sp.diags([-1.0, 1.0], [0, 1], shape=(side - 1, side))
    ones = np.ones((side * side, 1))
    return sp.bmat([[sp.kronsum(step.T @ step, step.T @ step), ones], [ones.T, None]], format="csc")


def truss(*shape: int) -> sp.csc_matrix:
    """A lattice with a bar to each neighbour, clamped at one end. A node's components lie together."""
    dimension = len(shape)
    points = np.indices(shape).reshape(dimension, -1).T
    stretches = []
    for offset in itertools.product((-1, 0, 1), repeat=dimension):
        if offset > (0,) * dimension:
            start = np.flatnonzero(((points + offset >= 0) & (points + offset < shape)).all(1))
            end = np.ravel_multi_index((points[start] + offset).T, shape)
            nodes = sp.identity(len(points), format="csr")
            stretches.append(sp.kron(nodes[end] - nodes[start], sp.csr_matrix([offset]) / np.dot(offset, offset)))
    strain = sp.vstack(stretches).tocsc()[:, np.repeat(points[:, 0] > 0, dimension)]
    return (strain.T @ strain).tocsc()


def run_fluxgrid(binary: Path, folder: Path, method: str) -> tuple[float, str, np.ndarray]:
    command = [str(binary), "solve", "A.mtx", "--rhs", "b.mtx", "--output", "x.mtx", "--json", "--threads", "1"]
    done = subprocess.run([*command, "--method", method], check=True, cwd=folder, capture_output=True, text=True)
    report = json.loads(done.stdout)
    seconds = report["seconds"]["setup"] + report["seconds"]["solve"]
    return seconds, report["method"], scipy.io.mmread(folder / "x.mtx").ravel()


def run_splu(matrix: sp.csc_matrix, rhs: np.ndarray) -> tuple[float, str, np.ndarray]:
    start = time.perf_counter()
    x = splu(matrix).solve(rhs)
    return time.perf_counter() - start, "splu", x


def race(name: str, matrix: sp.csc_matrix, binary: Path, runs: int) -> None:
    n = matrix.shape[0]
    exact = 1 + np.sin(6 * np.arange(n) / n) / 2
    rhs = matrix @ exact
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        scipy.io.mmwrite(folder / "A.mtx", matrix, symmetry="general")
        scipy.io.mmwrite(folder / "b.mtx", rhs[:, None])
        rounds = [
            (run_fluxgrid(binary, folder, "auto"), run_fluxgrid(binary, folder, "direct"), run_splu(matrix, rhs))
            for _ in range(runs)
        ]
    auto, direct, peer = (min(column, key=lambda result: result[0]) for column in zip(*rounds, strict=True))
    times = " | ".join(f"{1e3 * result[0]:.1f}" for result in (auto, direct, peer))
    errors = " | ".join(f"{np.abs(result[2] - exact).max():.0e}" for result in (auto, peer))
    print(f"| {name} | {n} | `{auto[1]}` | {times} | {errors} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--fluxgrid", type=Path, default=Path("target/release/fluxgrid"))
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    matrices = {path.name.split(".")[0]: sp.csc_matrix(scipy.io.mmread(path), dtype=float) for path in arguments.files}
    matrices |= {"neumann": neumann(101), "plane truss": truss(300, 100), "space truss": truss(40, 12, 12)}
    print("| Matrix | Unknowns | `auto` takes | ms | `direct`, ms | `splu`, ms | Error | Error of `splu` |")
    print("|---" * 8 + "|")
    for name, matrix in matrices.items():
        race(name, matrix, arguments.fluxgrid.resolve(), arguments.runs)


if __name__ == "__main__":
    main()
