"""Starts fluxgrid with and without mpirun, and compares what it reports."""

import json
import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CASES = Path(__file__).resolve().parent / "cases"
# Built with the feature `mpi`, and without.
BINARY, PLAIN = os.environ["FLUXGRID"], os.environ["PLAIN"]
# A run that takes longer has hung.
LIMIT = 120
TOLERANCE = 1e-6
# These tell how a run went, not what it found; and of equal extremes, any may be named.
INCIDENTAL = {
    *("method", "krylov", "residual", "history", "iterations", "setups", "jacobians", "newton_updates"),
    *("ranks", "seconds", "directory", "solution", "files", "warnings", "min_at", "max_at"),
}
FLOWS = {"flux", "net_flux", "accumulated", "imbalance"}


def mpirun(ranks, over_tcp=False):
    command = ["mpirun", "--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]
    command += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    command += ["--mca", "oob_tcp_if_include", "lo", "--mca", "btl_tcp_if_include", "lo", "--mca", "pml", "ob1"]
    return [*command, "--mca", "btl", "self,tcp" if over_tcp else "self,vader", "-n", str(ranks)]


def arguments(config, output, overrides=(), binary=BINARY):
    settings = [word for override in overrides for word in ("--set", override)]
    return [binary, "run", str(config), "--json", "--output", str(output), *settings]


def start(command):
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, **pipes)


def finish(process):
    try:
        output, errors = process.communicate(timeout=LIMIT)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise AssertionError(f"{process.args} hangs: {process.communicate()[1]}") from None
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def attempt(config, output, ranks=None, overrides=(), over_tcp=False):
    """Without `ranks`, the plain run; with 0, one process that has the feature."""
    if ranks is None:
        return finish(start(arguments(config, output, overrides, PLAIN)))
    return finish(start((mpirun(ranks, over_tcp) if ranks else []) + arguments(config, output, overrides)))


def run(*given, **named):
    done = attempt(*given, **named)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def leaves(value, path=()) -> Iterator:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in INCIDENTAL:
                yield from leaves(inner, (*path, key))
    else:
        yield path, value


def kind(path):
    """Numbers of one kind share a scale: the flows, the integrals or the values of one quantity."""
    path = path[2:] if path[0] == "steps" else path
    # The components of a vector or tensor are one quantity, since some may be zero but for rounding.
    name = re.sub(r"(^u|_[xyz]?)[xyz]$", "", str(path[1])) if len(path) > 1 else ""
    return path[0], name, bool(FLOWS.intersection(path)), "integral" in path


def differences(found, expected) -> list[tuple[float, tuple]]:
    """Each number's difference, over the largest of its kind; the worst first."""
    found, expected, scales = dict(leaves(found)), dict(leaves(expected)), {}
    assert list(found) == list(expected), sorted(set(found) ^ set(expected), key=str)[:5]
    for path, value in expected.items():
        scales[kind(path)] = max(scales.get(kind(path), 0), abs(value or 0))
    for path, value in expected.items():
        # An integral may cancel to nothing, so it is measured against the largest value times the volume.
        if path[-1] == "integral" and (mean := expected[*path[:-1], "mean"]):
            scales[kind(path)] = max(scales[kind(path)], scales[kind((*path[:-1], "max"))] * value / mean)
    unequal = [path for path in expected if found[path] != expected[path]]
    shares = [(abs(found[path] - expected[path]) / (scales[kind(path)] or 1), path) for path in unequal]
    return sorted(shares, key=lambda pair: -pair[0])
