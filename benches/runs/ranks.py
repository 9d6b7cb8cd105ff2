#!/usr/bin/env python3
"""What more ranks gain: in time, beside FEniCSx, and in the memory of each.

It needs a fluxgrid with the feature `mpi`, and what runs.py needs. Run nothing else beside `speed`.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from runs import AGREEMENT, HERE, MESHES, RUNS, WORK, fastest, make_mesh, peer

POISSON = "field.u={ diffusion = 1, source = 1, boundary.all.value = 0 }"
SIZES = {"grid": ["mesh.grid.cells=[199, 199, 199]"], "gmsh": ["mesh.file=coarse-bracket.msh", "mesh.refine=3"]}
# Runs a command, and tells its peak memory in kB and its seconds on a core.
GAUGE = """import os, sys
_, status, usage = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
sys.stderr.write(f"used {usage.ru_maxrss} {usage.ru_utime + usage.ru_stime}\\n")
sys.exit(bool(status))"""


def launch(ranks: int) -> list[str]:
    command = ["mpirun", "--oversubscribe", "--mca", "pml", "ob1", "--mca", "btl", "self,vader"]
    command += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    return [*command, "--mca", "oob_tcp_if_include", "lo", "-n", str(ranks)]


def solve(command: list[str], overrides: list[str], petsc: str = "") -> dict[str, Any]:
    """The report, with the seconds of the whole job and what it wrote to standard error."""
    for override in ("output.format=none", "output.html=false", *overrides):
        command = [*command, "--set", override]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PETSC_OPTIONS": petsc}
    began = time.perf_counter()
    done = subprocess.run([*command, "--json"], check=False, cwd=WORK, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    report = json.loads(done.stdout)
    return report | {"seconds": time.perf_counter() - began, "parts": report["seconds"], "errors": done.stderr}


def side_by_side(command: list[str]) -> dict[str, Any]:
    """The slower of two jobs of one rank. They share the machine and nothing else."""
    jobs = [[*launch(1), "--bind-to", "none", *command, "--output", folder] for folder in ("left", "right")]
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(solve, jobs, [[], []]), key=lambda report: report["seconds"])


def speed(binary: str, runs: list[str], tries: int, with_peer: bool) -> None:
    print(
        "| Run | One rank, s | Two ranks, s | Speed-up | Gain of two jobs | FEniCSx on two, s | Plain, two threads, s |"
    )
    for run in runs or ["heat", "soil", "beam"]:
        shutil.copyfile(HERE / f"{run}.toml", WORK / f"{run}.toml")
        command = [binary, "run", f"{run}.toml"]
        jobs = [launch(1) + command, launch(2) + command, [*command, "--threads", "2"]]
        # In turns, so that a slow spell of the machine falls on all.
        rounds = [[*(solve(job, []) for job in jobs), side_by_side(command)] for _ in range(tries)]
        one, two, plain, pair = (fastest(list(results)) for results in zip(*rounds, strict=True))
        answer: Any = two
        for key in RUNS[run][0].split("."):
            answer = answer[key]
        theirs = peer(run, RUNS[run][1][0], 2) if with_peer else {"seconds": float("nan"), "answer": answer}
        if abs(answer / theirs["answer"] - 1) > AGREEMENT:
            raise SystemExit(f"the answers to {run} differ")
        gains = [one["seconds"] / two["seconds"], 2 * one["seconds"] / pair["seconds"]]
        figures = [one["seconds"], two["seconds"], *gains, theirs["seconds"], plain["seconds"]]
        print(f"| {run} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)


def memory(binary: str, meshes: list[str]) -> None:
    print("| Mesh | Unknowns | Ranks | Largest, MB | Iterations | Core seconds | Messages | MB sent | Reductions |")
    (WORK / "poisson.toml").write_text("")
    for mesh in meshes or SIZES:
        for ranks in (1, 8):
            command = [*launch(ranks), sys.executable, "-c", GAUGE, binary, "run", "poisson.toml"]
            report = solve(command, [POISSON, *SIZES[mesh]], "-log_view :petsc.log")
            used = [(int(kb), float(seconds)) for kb, seconds in re.findall(r"used (\S+) (\S+)", report["errors"])]
            log = re.findall(r"^MPI (?:Msg [^:]*|Reductions): +(\S+)", (WORK / "petsc.log").read_text(), re.MULTILINE)
            messages, sent, reductions = map(float, log)
            print(
                f"| {mesh} | {report['unknowns']} | {ranks} | {max(used)[0] * 1024 / 1e6:.0f} | {report['iterations']} "
                f"| {sum(seconds for _, seconds in used):.0f} | {messages:.0f} | {sent / 1e6:.1f} | {reductions:.0f} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=["speed", "memory"])
    parser.add_argument("names", nargs="*", help="for speed, runs of runs.py; for memory, grid or gmsh")
    parser.add_argument("--fluxgrid", type=Path, default=HERE.parent.parent / "target/release/fluxgrid")
    parser.add_argument("--tries", type=int, default=2, help="the fastest counts")
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    WORK.mkdir(exist_ok=True)
    for name, shape in MESHES.items():
        make_mesh(name, *shape)
    binary = str(options.fluxgrid.resolve())
    if options.measure == "speed":
        speed(binary, options.names, options.tries, not options.no_peer)
    else:
        memory(binary, options.names)


if __name__ == "__main__":
    main()
