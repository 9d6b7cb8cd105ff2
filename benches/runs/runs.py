#!/usr/bin/env python3
"""Whole simulations, with no solver options set, beside the best tuned peer on the same cores.

    apt-get install python3-dolfinx openmpi-bin libglu1-mesa libxcursor1 libxft2 libxinerama1
    pip install numpy gmsh devsim mkl

The answers must agree, or the run counts as lost. Run nothing else meanwhile.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

HERE = Path(__file__).resolve().parent
WORK = Path(tempfile.gettempdir()) / "fluxgrid-runs"
# For each run: where our report has the answer, and the peer's solvers, the usual winner first.
RUNS = {
    "heat": ("fields.u.integral", ["cholesky", "cg-icc", "cg-jacobi", "cg-hypre"]),
    "pattern": ("fields.v.integral", ["gmres-ilu", "gmres-hypre"]),
    "soil": ("fields.u.max", ["gmres-hypre", "lu"]),
    "cavity": ("derived.energy.integral", ["lu"]),
    "beam": ("fields.uz.integral", ["cg-gamg", "cholesky"]),
    "diode": ("balances.current.flux.ymax", ["pardiso"]),
}
RELATIVES = {
    "oven": ("fields.u.integral", ["cg-icc", "cg-jacobi", "cg-hypre", "cholesky"]),
    "flood": ("fields.u.integral", ["gmres-ilu", "gmres-hypre"]),
    "panel": ("fields.uy.integral", ["cg-gamg", "cholesky"]),
}
# What gives a run ten times its unknowns.
LARGER = {
    "heat": "mesh.file=fine-bracket.msh",
    "pattern": "mesh.grid.cells=[812, 812]",
    "beam": "mesh.file=bracket.msh",
}
MESHES = {"bracket": (3, 0.026), "coarse-bracket": (3, 0.06), "plate": (2, 0.008)}
AGREEMENT = 1e-6


def make_mesh(name: str, dimension: int, size: float) -> None:
    """In a process of its own, since the peak memory of this one counts as that of all it starts."""
    if not (WORK / f"{name}.npz").exists():
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_mesh, name, dimension, size).result()


def write_mesh(name: str, dimension: int, size: float) -> None:
    """A block with a hole, as a Gmsh file for us and as arrays for the peer."""
    gmsh.initialize()
    for option, value in {"General.Terminal": 0, "Mesh.MeshSizeMax": size, "Mesh.Binary": 1}.items():
        gmsh.option.setNumber(option, value)
    occ = gmsh.model.occ
    if dimension == 3:
        occ.cut([(3, occ.addBox(0, 0, 0, 3, 1, 0.7))], [(3, occ.addCylinder(2, 0.5, -1, 0, 0, 3, 0.3))])
    else:
        occ.cut([(2, occ.addRectangle(0, 0, 0, 3, 1))], [(2, occ.addDisk(0.6, 0.5, 0, 0.3, 0.3))])
    occ.synchronize()
    clamp = gmsh.model.getEntitiesInBoundingBox(-1e-3, -1, -1, 1e-3, 2, 2, dimension - 1)
    gmsh.model.addPhysicalGroup(dimension - 1, [tag for _, tag in clamp], name="clamp")
    gmsh.model.addPhysicalGroup(dimension, [1], name="body")
    gmsh.model.mesh.generate(dimension)
    gmsh.write(str(WORK / f"{name}.msh"))
    tags, points, _ = gmsh.model.mesh.getNodes()
    cells = gmsh.model.mesh.getElements(dimension)[2][0].reshape(-1, dimension + 1) - 1
    np.savez(WORK / name, points=points.reshape(-1, 3)[np.argsort(tags), :dimension], cells=cells)
    gmsh.finalize()


def peer(run: str, solver: str, cores: int) -> dict[str, Any]:
    command: list[str | Path]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
    if solver == "pardiso":
        command = [sys.executable, HERE / "devsim_peer.py"]
        environment |= {
            "MKL_NUM_THREADS": str(cores),
            "DEVSIM_MATH_LIBS": str(max(Path(sys.prefix).glob("lib/libmkl_rt*"))),
        }
    else:
        command = [
            "mpirun",
            "--allow-run-as-root",
            "-n",
            str(cores),
            "/usr/bin/python3",
            HERE / "fenics_peer.py",
            run,
            solver,
        ]
        environment |= {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, check=False, cwd=WORK, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"the peer failed on {run} with {solver}: {done.stderr[-500:]}")
    return json.loads(done.stdout.splitlines()[-1]) | {"solver": solver}


def ours(binary: Path, run: str, cores: int, overrides: tuple[str, ...] = ()) -> dict[str, Any]:
    shutil.copyfile(HERE / f"{run}.toml", WORK / f"{run}.toml")
    command = [str(binary), "run", f"{run}.toml", "--threads", str(cores), "--json"]
    for override in ("output.format=none", "output.html=false", *overrides):
        command += ["--set", override]
    with open(WORK / "report.json", "w+") as output:
        began = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=WORK, stdout=output).pid, 0)
        measured = {"seconds": time.perf_counter() - began, "megabytes": usage.ru_maxrss * 1024 / 1e6}
        if status:
            raise SystemExit(f"fluxgrid failed on {run}")
        output.seek(0)
        report = answer = json.load(output)
    for key in (RUNS | RELATIVES)[run][0].split("."):
        answer = answer[key]
    return report | measured | {"answer": answer}


def fastest(results: list[dict[str, Any]]) -> dict[str, Any]:
    return min(results, key=lambda result: result["seconds"])


def race(binary: Path, run: str, cores: int, all_solvers: bool) -> float:
    """Prints a row and returns the speed-up. Each side counts with the better of two tries."""
    solvers = (RUNS | RELATIVES)[run][1][: None if all_solvers else 1]
    theirs = fastest([peer(run, solver, cores) for solver in solvers * 2])
    mine = fastest([ours(binary, run, cores) for _ in range(2)])
    difference = abs(mine["answer"] / theirs["answer"] - 1)
    speedup = theirs["seconds"] / mine["seconds"] if difference < AGREEMENT else 0
    print(
        f"| {run} | {mine['unknowns']} | {theirs['solver']} | {theirs['seconds']:.2f} | {theirs['megabytes']:.0f} "
        f"| `{mine['method']}` | {mine['seconds']:.2f} | {mine['megabytes']:.0f} | {difference:.0e} | {speedup:.1f} |",
        flush=True,
    )
    return speedup


def scale(binary: Path, cores: int) -> None:
    """Prints by how much the time and the memory for each unknown grow with the mesh."""
    make_mesh("fine-bracket", 3, 0.0117)
    print("| Run | Unknowns | Seconds | MB | Growth of time | Growth of memory |\n|---|---|---|---|---|---|")
    for run, override in LARGER.items():
        small, large = (fastest([ours(binary, run, cores, given) for _ in range(2)]) for given in [(), (override,)])
        seconds, memory = (
            large[key] / small[key] * small["unknowns"] / large["unknowns"] for key in ("seconds", "megabytes")
        )
        sizes = f"{large['unknowns']} | {large['seconds']:.1f} | {large['megabytes']:.0f}"
        print(f"| {run} | {sizes} | {seconds:.2f} | {memory:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", nargs="*", default=list(RUNS), help=", ".join(RUNS | RELATIVES))
    parser.add_argument("--fluxgrid", type=Path, default=HERE.parent.parent / "target/release/fluxgrid")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--all-solvers", action="store_true", help="try each of the peer's solvers")
    parser.add_argument("--larger", action="store_true", help="no race: three runs at ten times the unknowns")
    options = parser.parse_args()
    WORK.mkdir(exist_ok=True)
    for name, shape in MESHES.items():
        make_mesh(name, *shape)
    if options.larger:
        return scale(options.fluxgrid.resolve(), options.cores)
    print("| Run | Unknowns | Peer's solver | Seconds | MB | Our method | Seconds | MB | Answers differ | Speed-up |")
    print("|---" * 10 + "|")
    speedups = [race(options.fluxgrid.resolve(), run, options.cores, options.all_solvers) for run in options.runs]
    print(f"\nGeometric mean {math.prod(speedups) ** (1 / len(speedups)):.1f}, least {min(speedups):.1f}.")


if __name__ == "__main__":
    main()
