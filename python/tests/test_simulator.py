"""Driving a run, against closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import fluxgrid


def test_a_new_load_costs_no_set_up_and_leaves_earlier_results(rod):
    simulator = fluxgrid.Simulator(rod)
    first = simulator.solve()
    simulator.set_parameter("load", np.float32(16))
    second = simulator.solve()
    assert (first.values("u").max(), second.values("u").max()) == pytest.approx((1, 2))
    assert second.report["setups"] == 1 and simulator.parameter("load") == 16


def test_an_array_is_replaced(rod):
    rod["field"]["u"]["diffusion"] = "k"
    simulator = fluxgrid.Simulator(rod, mesh=fluxgrid.Mesh.from_config(rod).with_cell_array("k", np.ones(10)))
    simulator.set_array("k", np.full(10, 4))
    assert simulator.solve().values("u").max() == pytest.approx(0.25)
    with pytest.raises(fluxgrid.InputError, match="10 values, not 3"):
        simulator.set_array("k", [1, 2, 3])


def test_a_sine_decays_and_a_step_is_taken_back(rod):
    simulator = fluxgrid.Simulator(rod, overrides={"parameters.load": 0, "field.u.order": 2})
    simulator.set_values("u", np.sin(np.pi * simulator.nodes("u")[:, 0]))
    start = simulator.state
    for _ in range(2):
        simulator.time, simulator.state = 0, start
        result = simulator.step_to(0.1)
        assert simulator.time == result.report["steps"][-1]["time"] == 0.1
        assert simulator.values("u") == pytest.approx(start * np.exp(-0.1 * np.pi**2), abs=1e-3)
    assert (simulator.step_to(0.1).values("u") == result.values("u")).all()
    simulator.reset()
    assert simulator.time == 0 and not simulator.result().values("u").any()
    with pytest.raises(ValueError, match="read-only"):
        simulator.state[0] = 1


def test_the_matrices_have_the_eigenvalues_of_linear_elements(rod):
    simulator = fluxgrid.Simulator(rod)
    K, M, (fixed, values) = simulator.jacobian(), simulator.mass_matrix(), simulator.boundary_values()
    assert isinstance(K, sp.csr_array) and list(fixed) == [0, 10] and not values.any()
    assert simulator.fields == ["u"] and simulator.rows("u") == slice(0, 11)
    cosines = np.cos(np.pi * np.arange(1, 10) / 10)
    eigenvalues = scipy.linalg.eigvalsh(K.toarray()[1:-1, 1:-1], M.toarray()[1:-1, 1:-1])
    assert eigenvalues == pytest.approx(600 * (1 - cosines) / (2 + cosines))
    x = np.linspace(0, 1, 11)
    assert simulator.residual(4 * x * (1 - x)) == pytest.approx([-4, *[0] * 9, -4])


def test_the_jacobian_is_the_derivative_of_the_residual(rod):
    rod["field"]["u"]["diffusion"] = "1 + u^2"
    simulator, (state, change) = fluxgrid.Simulator(rod), np.random.default_rng(1).random((2, 11))
    difference = simulator.residual(state + 1e-6 * change) - simulator.residual(state - 1e-6 * change)
    assert simulator.jacobian(state) @ change == pytest.approx(difference / 2e-6, rel=1e-6)


def test_refinement_and_a_whole_sweep(rod):
    simulator = fluxgrid.Simulator({**rod, "sweep": {"parameter": "load", "values": range(8, 32, 8)}})
    simulator.refine_uniformly()
    assert [step["fields"]["u"]["max"] for step in simulator.run().report["steps"]] == pytest.approx([1, 2, 3])
    assert len(simulator.mesh.cells) == 20
    assert simulator.refine() > 0 and len(simulator.mesh.cells) > 20


def test_the_files_are_completed_at_the_end_of_a_block(rod):
    with fluxgrid.Simulator(rod, output="out") as simulator:
        simulator.solve()
    assert json.loads(Path("out/report.json").read_text())["fields"]["u"]["max"] == pytest.approx(1)
    with pytest.raises(fluxgrid.InputError, match="finished"):
        simulator.solve()


def test_a_warning_comes_once(rod):
    rod["field"]["u"].update(boundary={}, source="x - 0.5")
    simulator = fluxgrid.Simulator(rod)
    with pytest.warns(fluxgrid.FluxgridWarning, match="zero mean"):
        simulator.solve()
    # Another would be an error here.
    assert len(simulator.solve().report["warnings"]) == 1
