"""Threads, signals and the command."""

import _thread
import json
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse as sp

import fluxgrid

# A million steps, which take minutes.
ENDLESS = {"mesh.grid.cells": [2000], "time": {"end": 1, "step": 1e-6}}


@contextmanager
def interrupted(meanwhile=lambda: None):
    """Presses Ctrl-C from another thread, which can run only if the work has released the interpreter's lock."""
    # A shell's background job inherits an ignored SIGINT, and would never stop.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(1, lambda: (meanwhile(), _thread.interrupt_main()))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        timer.cancel()


def test_ctrl_c_stops_a_solve():
    A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(20_000, 20_000))
    solver = fluxgrid.Solver(A, method="jacobi", krylov="none", max_iterations=10**9)
    with interrupted():
        solver.solve(np.ones(20_000))
    assert not solver.solve(np.zeros(20_000)).any()


def test_ctrl_c_stops_a_run_before_its_end(rod, tmp_path):
    with interrupted():
        fluxgrid.run(rod, overrides={**ENDLESS, "output.format": "none"}, output=tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert "cancelled" in report["error"] and report["time"] < 1


def test_a_simulator_refuses_a_second_caller_and_goes_on_after_ctrl_c(rod):
    simulator, refusals = fluxgrid.Simulator(rod, overrides=ENDLESS), []

    def intrude():
        try:
            simulator.reset()
        except RuntimeError as error:
            refusals.append(str(error))

    with interrupted(intrude):
        simulator.step_to(1)
    assert simulator.time < 1 and "another call" in refusals[0]
    assert simulator.solve().values("u").max() == pytest.approx(1)


def command(*arguments):
    line = [sys.executable, "-m", "fluxgrid", *arguments]
    return subprocess.run(line, capture_output=True, encoding="utf-8", check=False)


def test_the_command_has_the_output_and_statuses_of_the_binary():
    assert command("--version").stdout.split() == ["fluxgrid", fluxgrid.__version__]
    assert command("new", "nafems-t3").returncode == 0
    report = json.loads(command("run", "nafems-t3.toml", "--json").stdout)
    assert report["fields"]["T"]["probes"] == pytest.approx([36.6], abs=0.05)
    missing = command("run", "missing.toml")
    assert missing.returncode == 2 and "missing.toml" in missing.stderr
