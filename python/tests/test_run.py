"""Configs, meshes and results, against closed forms."""

import base64
import hashlib
import html
import json
import re
from pathlib import Path

import numpy as np
import pytest

import fluxgrid

CONFIGS = Path(__file__).parents[2] / "configs"
POINTS = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
QUADRILATERALS = [[0, 1, 4, 3], [1, 2, 5, 4]]
ENDS = {"left": [[0, 3]], "right": [[2, 5]]}
WALL = {"field": {"T": {"diffusion": "k", "boundary": {"left": {"value": 0}, "right": {"value": 4}}}}}


def test_a_dict_gives_arrays_and_a_report_and_writes_nothing(rod):
    result = fluxgrid.run(rod)
    x = result.nodes("u")[:, 0]
    assert x == pytest.approx(np.linspace(0, 1, 11))
    assert result.values("u") == pytest.approx(4 * x * (1 - x))
    assert result.report["fields"]["u"]["flux"] == pytest.approx({"xmin": -4, "xmax": -4, "all": -8})
    assert "steps" not in result.report and not list(Path().iterdir())
    with pytest.warns(fluxgrid.FluxgridWarning, match="pass `output=`"):
        fluxgrid.run({**rod, "output": {"directory": "out"}})


def test_the_report_words_its_warnings_as_python_does(rod):
    with pytest.warns(fluxgrid.FluxgridWarning, match="^`overrides` gives the parameter `spare`") as caught:
        result = fluxgrid.run(rod, overrides={"parameters.spare": 1})
    assert result.report["warnings"] == [str(warning.message) for warning in caught]


def test_a_path_with_overrides_gives_nafems_t4():
    overrides = {"mesh.grid.cells": np.array([12, 20]), "field.T.order": 2}
    result = fluxgrid.run(CONFIGS / "nafems-t4.toml", overrides=overrides)
    assert result.values_at("T", [0.6, 0.2]) == pytest.approx(18.3, abs=0.1)
    assert result.values("T").shape == (25 * 41,) and len(result.mesh.points) == 13 * 21


def test_the_files_hold_the_same_report(rod):
    result = fluxgrid.run({**rod, "time": {"end": 0.1, "step": 0.05}}, output=Path("out"))
    written = json.loads(Path("out/report.json").read_text())
    assert [step["time"] for step in result.report["steps"]] == [0, 0.05, 0.1]
    assert set(written) - set(result.report) == {"directory", "solution", "files"}
    assert all(written[key] == value for key, value in result.report.items() if key != "seconds")
    result.write("last.vtu")
    stored = fluxgrid.Mesh.from_config({"mesh": {"file": Path("last.vtu")}})
    assert (stored.node_array("u") == result.values("u")).all()
    with pytest.raises(fluxgrid.WriteError, match="last.vtu"):
        fluxgrid.run(rod, output="last.vtu/below")


def test_vectors_and_matrices_of_a_stretched_plate():
    model = {"name": "elasticity", "young": 100, "poisson": 0.25, "plane_stress": 1}
    model["boundary"] = {"xmin": {"slide": 0}, "ymin": {"slide": 0}, "xmax": {"traction": (2, 0)}}
    result = fluxgrid.run({"mesh": {"grid": {"cells": [2, 2]}}, "model": model})
    assert {"ux", "uy", "displacement", "stress"} <= set(result.names)
    np.testing.assert_allclose(result.values("stress") - np.diag([2, 0, 0]), 0, atol=1e-4)
    expected = result.nodes("displacement") * [0.02, -0.005]
    np.testing.assert_allclose(result.values("displacement")[:, :2], expected, atol=1e-6)
    assert result.values_at("stress_xx", np.full((2, 3, 2), 0.3)) == pytest.approx(np.full((2, 3), 2), rel=1e-4)


@pytest.mark.parametrize("cells", [QUADRILATERALS, np.array([[0, 1, 4, -1], [0, 4, 3, -1], [1, 2, 5, 4]], np.int16)])
@pytest.mark.parametrize("shape", [1, np.ones((1, 1)), np.ones((1, 2)), np.eye(2)[None]])
def test_a_mesh_and_a_coefficient_from_arrays(cells, shape):
    is_copper = np.arange(len(cells)) == len(cells) - 1
    k = np.where(is_copper, 3, 1).reshape(-1, *[1] * (np.ndim(shape) - 1)) * shape
    mesh = fluxgrid.Mesh(np.c_[POINTS, np.zeros(6)], cells, regions={"copper": is_copper}, boundaries=ENDS)
    assert mesh.dimension == 2 and (mesh.cells == cells).all() and (mesh.points == POINTS).all()
    assert list(mesh.regions["copper"]) == [len(cells) - 1] and sorted(mesh.boundaries["left"][0]) == [0, 3]
    result = fluxgrid.run(WALL, mesh=mesh.with_cell_array("k", k))
    assert result.values("T") == pytest.approx([0, 3, 4, 0, 3, 4])


def test_a_table_without_a_source_adjusts_the_mesh_and_any_other_is_ignored():
    mesh = fluxgrid.Mesh(POINTS, QUADRILATERALS).with_node_array("k", np.ones(6))
    table = {"refine": 1, "boundary": {"left": "x < 0.01", "right": "x > 1.99"}}
    result = fluxgrid.run({**WALL, "mesh": table}, mesh=mesh)
    assert len(result.mesh.cells) == 8 and result.values("T") == pytest.approx(2 * result.nodes("T")[:, 0])
    other = {**WALL, "mesh": {"grid": {"cells": [5]}, "refine": 2}}
    assert len(fluxgrid.run(other, mesh=result.mesh).mesh.cells) == 8


def test_a_grid_with_an_array_stays_a_grid(rod):
    mesh = fluxgrid.Mesh.from_config({"mesh": {"grid": {"cells": [40, 40]}}})
    rod["field"]["u"].update(source=0, boundary={"all": {"value": "g"}})
    result = fluxgrid.run(rod, mesh=mesh.with_node_array("g", mesh.points @ [1, 2]))
    assert result.report["method"] == "mgd9v"
    np.testing.assert_allclose(result.values("u"), mesh.points @ [1, 2], atol=1e-6)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fluxgrid.Mesh(POINTS, [[0, 1, 6]]), "cell 0: there is no point 6"),
        (lambda: fluxgrid.Mesh(POINTS, [[0.0, 1.0, 4.0]]), "integers"),
        (lambda: fluxgrid.Mesh(np.transpose(POINTS), QUADRILATERALS), r"shape \(2, 6\)"),
        (lambda: fluxgrid.Mesh(POINTS, np.zeros((2, 0), int)), "0 corners"),
        (lambda: fluxgrid.Mesh(POINTS, QUADRILATERALS, regions={"a": [True]}), "mask"),
        (lambda: fluxgrid.Mesh(POINTS, QUADRILATERALS).with_cell_array("k", np.ones(6)), "6 rows.*2 cells"),
        (lambda: fluxgrid.Mesh(POINTS, QUADRILATERALS).with_cell_array("k", np.ones((2, 5))), "flatten"),
        (lambda: fluxgrid.Mesh(POINTS, QUADRILATERALS).with_cell_array("k", [1, np.nan]), "NaN at cell 1"),
        (lambda: fluxgrid.run(WALL), r"no \[mesh\]"),
        (lambda: fluxgrid.run(WALL, mesh=POINTS), "fluxgrid.Mesh"),
        (lambda: fluxgrid.run({"mesh": fluxgrid.Mesh(POINTS, QUADRILATERALS)}), "as `mesh=`"),
        (lambda: fluxgrid.run({}, mesh=fluxgrid.Mesh(POINTS, QUADRILATERALS), overrides={"mesh.refine": 1}), "no over"),
        (lambda: fluxgrid.run(CONFIGS / "nafems-t4.toml", overrides={"mesh.refin": 1}), "^`overrides`"),
        (lambda: fluxgrid.run("missing.toml"), "missing.toml"),
        (lambda: fluxgrid.run(None), "a path or a dict"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(fluxgrid.InputError, match=cause):
        make()


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("2 * lod", r'did you mean `load`.*\n    field.u.source = "2 \* lod"\n {26}\^\^\^$'),
        (1j, "field.u.source: expected a real number"),
        (None, "field.u.source: expected"),
        (np.sin, "a formula in a string"),
        (np.nan, "field.u.source"),
        (np.ones(10), "with_cell_array"),
        ({(1, 2): 3}, "a key must be text"),
        ('1"\nfield.v.source = "1', "field.u.source"),
    ],
)
def test_a_bad_value_in_a_dict_is_found(rod, source, cause):
    rod["field"]["u"]["source"] = source
    with pytest.raises(fluxgrid.InputError, match=cause):
        fluxgrid.run(rod)


def test_a_result_refuses_unknown_names_and_points(rod):
    result = fluxgrid.run(rod)
    with pytest.raises(fluxgrid.InputError, match="valid choices: u"):
        result.values("v")
    with pytest.raises(fluxgrid.InputError, match="last axis"):
        result.values_at("u", [0.1, 0.2])
    with pytest.raises(fluxgrid.InputError, match="outside"):
        result.values_at("u", [[2]])


def test_a_run_warns_and_fails_in_its_own_words(rod):
    rod["field"]["u"].update(boundary={}, source="x - 0.5")
    with pytest.warns(fluxgrid.FluxgridWarning, match="zero mean") as caught:
        result = fluxgrid.run(rod)
    assert [str(warning.message) for warning in caught] == result.report["warnings"]
    assert caught[0].filename == __file__
    # Bratu's problem has no solution beyond 3.51.
    rod["field"]["u"].update(boundary={"all": {"value": 0}}, source="4 * exp(u)")
    with pytest.raises(fluxgrid.SolveError, match="Newton"):
        fluxgrid.run(rod)


def test_a_notebook_gets_the_page_in_which_names_stay_text(rod):
    name = "</iframe><script>\"'\\\x7f é🌡"
    rod["mesh"]["boundary"] = {name: "x < 0.01"}
    result = fluxgrid.run({**rod, "time": {"end": 0.1, "step": 0.05}})
    assert name in result.report["fields"]["u"]["flux"]
    (inner,) = re.fullmatch(r'<iframe [^<>]* srcdoc="([^"<>]*)"></iframe>', result._repr_html_()).groups()
    page = html.unescape(inner)
    assert re.findall('data-label="(.*?)"', page) == ["step 0 · t = 0", "step 1 · t = 0.05", "step 2 · t = 0.1"]
    (script,) = re.findall("<script>(.*?)</script>", page, re.DOTALL)
    digest = base64.b64encode(hashlib.sha256(script.replace("\r", "").encode()).digest()).decode()
    assert f"script-src 'sha256-{digest}'" in page
