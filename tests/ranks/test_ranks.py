"""Runs under mpirun against the plain run, and against faults. `.ci/mpi` runs these.

They need numpy and vtk, and two builds: FLUXGRID names one with the feature `mpi`, and PLAIN one without.
"""

import json
import os
import signal
import tempfile
import time
import unittest
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import vtk
from harness import (
    BINARY,
    CASES,
    LIMIT,
    PLAIN,
    ROOT,
    TOLERANCE,
    arguments,
    attempt,
    differences,
    finish,
    mpirun,
    run,
    start,
)
from vtk.util.numpy_support import vtk_to_numpy

CONFIGS = ROOT / "configs"
RANKS = [1, 2, 3, 8]
# Each config, and what makes it quick.
SAME = {
    CASES / "block.toml": [],
    CASES / "bracket.toml": [],
    CASES / "floating.toml": [],
    CASES / "joint.toml": [],
    CASES / "refined.toml": [],
    CASES / "tiny.toml": [],
    CASES / "torus.toml": [],
    CONFIGS / "cavity.toml": ["mesh.grid.cells=[12, 12]"],
    CONFIGS / "conjugate-heat.toml": ["mesh.grid.cells=[20, 8]"],
    CONFIGS / "floating-electrode.toml": ["mesh.size=0.25"],
    CONFIGS / "gray-scott.toml": ["mesh.grid.cells=[24, 24]", "time.end=75"],
    CONFIGS / "diode-2d.toml": [
        "mesh.grid.cells=[30, 4]",
        "solver.method=auto",
        "solver.krylov=auto",
        "sweep.values=[0.2, 0.4]",
    ],
    CONFIGS / "tracy.toml": ["mesh.grid.cells=[12, 12]"],
    CONFIGS / "mandel.toml": ["time={ end = 0.01, step = 0.005 }", "output.times=[0.01]"],
}
CORNER = CASES / "corner.toml"


def read(path):
    messages = vtk.vtkStringOutputWindow()
    vtk.vtkOutputWindow.SetInstance(messages)
    reader = vtk.vtkXMLPUnstructuredGridReader() if path.suffix == ".pvtu" else vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    assert not messages.GetOutput(), messages.GetOutput()
    return reader.GetOutput()


def by_cell(grid, name):
    """An array's values in each cell, with the cells in the order of their positions."""
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(grid.GetNumberOfCells(), -1)
    centres = vtk_to_numpy(grid.GetPoints().GetData())[nodes].mean(axis=1)
    on_points = grid.GetPointData().GetArray(name)
    values = vtk_to_numpy(on_points)[nodes] if on_points else vtk_to_numpy(grid.GetCellData().GetArray(name))
    return values[np.lexsort(centres.T)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


class Case(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.out = self.folder / "out"

    def assert_same(self, found, expected, tolerance=TOLERANCE):
        self.assertEqual([pair for pair in differences(found, expected) if not pair[0] <= tolerance][:5], [])

    def assert_fails(self, done, status, *words):
        self.assertEqual(done.returncode, status, done.stderr)
        self.assertEqual(sum(line.startswith("error") for line in done.stderr.splitlines()), 1, done.stderr)
        for word in words:
            self.assertIn(word, done.stderr)


class Answers(Case):
    def test_reports_are_those_of_the_plain_run(self):
        for config, overrides in SAME.items():
            plain = run(config, self.folder / "plain", overrides=overrides)
            for ranks in RANKS:
                with self.subTest(config=config.name, ranks=ranks):
                    report = run(config, self.out, ranks, overrides, over_tcp=ranks == 3)
                    self.assertEqual(report["ranks"], ranks)
                    self.assertEqual(len(report["warnings"]), len(plain["warnings"]), report["warnings"])
                    self.assert_same(report, plain)

    def test_ranks_that_are_dealt_no_cells_take_part(self):
        config = self.folder / "triangle.toml"
        shape = '{ name = "plate", polygon = [[0, 0], [1, 0], [0, 1]], sides = ["base", "rest", "rest"] }'
        field = "order = 2\ndiffusion = 1\nsource = 1\nboundary.base.value = 0"
        config.write_text(f"[mesh]\nsize = 5\nshape = [{shape}]\n[field.u]\n{field}")
        plain = run(config, self.folder / "plain")
        self.assertLess(plain["mesh"]["cells"], 8)
        self.assert_same(run(config, self.out, 8), plain)

    def test_petsc_solves_in_a_plain_process_with_the_options_given(self):
        plain = run(CORNER, self.out)
        reports = [
            run(CORNER, self.out, 0, ["solver.method=petsc", f"solver.petsc.options={options}"])
            for options in ['""', "-pc_type gamg", "-pc_type jacobi", "-ksp_type minres -pc_type icc"]
        ]
        for report in reports:
            self.assertEqual(report["method"], "petsc")
            self.assert_same(report, plain)
        self.assertGreater(reports[2]["iterations"], 2 * reports[1]["iterations"])

    def test_large_coupled_systems_are_iterated(self):
        pair = "field.v={ diffusion = 1, source = '1 + u', boundary.xmin.value = 0 }"
        for config, overrides, most in [
            (
                CONFIGS / "poiseuille.toml",
                ["mesh.grid.cells=[96, 24]", "model.boundary.ymax={ velocity = [1, 0] }"],
                60,
            ),
            (CONFIGS / "gray-scott.toml", ["mesh.grid.cells=[100, 100]", "time.end=2"], 20),
            (CORNER, ["mesh.grid.cells=[100, 100]", pair], 20),
        ]:
            with self.subTest(config.name):
                overrides.append("solver.tolerance=1e-10")
                report, plain = (run(config, self.out, ranks, overrides) for ranks in (2, None))
                self.assertEqual((report["method"], report["warnings"]), ("petsc", plain["warnings"]))
                self.assertIn(report["iterations"], range(2, most))
                self.assert_same(report, plain)

    def test_second_order_elasticity_is_coarsened_to_first_order(self):
        sides = "xmin.displacement = [0, 0], ymin.slide = 0, ymax.traction = [1, -2]"
        model = f'model={{ name = "elasticity", young = 1, poisson = 0.3, order = 2, boundary = {{ {sides} }} }}'
        config = self.folder / "plate.toml"
        config.write_text("")
        for cells in (12, 48):
            with self.subTest(cells):
                overrides = [model, f"mesh.grid.cells=[{cells}, {cells}]", "solver.tolerance=1e-10"]
                report, plain = (run(config, self.out, ranks, overrides) for ranks in (3, None))
                self.assertEqual((report["method"], report["warnings"]), ("petsc", plain["warnings"]))
                self.assertIn(report["iterations"], range(2, 40))
                self.assert_same(report, plain)
        # With any option of the user's, aggregation works on second order.
        uncoarsened = run(config, self.out, 3, [*overrides, 'solver.petsc.options="-ksp_max_it 900"'])
        self.assertLess(report["iterations"], 0.8 * uncoarsened["iterations"])

    def test_the_level_of_first_order_follows_a_matrix_that_changes(self):
        sides = "xmin.displacement = [0, 0], ymax.traction = [1, -2]"
        young = "young = '1 + contrast * x^8'"
        model = f'model={{ name = "elasticity", {young}, poisson = 0.3, order = 2, boundary = {{ {sides} }} }}'
        config = self.folder / "plate.toml"
        config.write_text("[parameters]\ncontrast = 0\n[mesh.grid]\ncells = [32, 32]")
        overrides = [model, "solver.tolerance=1e-10", 'sweep={ parameter = "contrast", values = [0, 30, 1000] }']
        report, plain = (run(config, self.out, ranks, overrides) for ranks in (3, None))
        self.assertEqual((report["method"], report["warnings"]), ("petsc", plain["warnings"]))
        self.assertIn(report["iterations"], range(2, 40))
        self.assert_same(report, plain)

    def test_multigrid_serves_a_free_body_and_a_slanted_support(self):
        wedge = '{ name = "wedge", polygon = [[0, 0], [1, 0], [0.3, 1]], sides = ["a", "b", "c"] }'
        config = self.folder / "body.toml"
        for mesh, sides in {
            "grid.cells = [30, 30]": "xmin.traction = [-1, 0], xmax.traction = [1, 0]",
            f"size = 0.03\nshape = [{wedge}]": "a.displacement = [0, 0], b.slide = 0, c.traction = [1, 1]",
        }.items():
            with self.subTest(sides):
                model = f'name = "elasticity"\nyoung = 1\npoisson = 0.3\norder = 2\nboundary = {{ {sides} }}'
                config.write_text(f"[mesh]\n{mesh}\n[model]\n{model}\n[solver]\ntolerance = 1e-10")
                report, plain = (run(config, self.out, ranks) for ranks in (3, None))
                self.assertEqual((report["method"], report["warnings"]), ("petsc", plain["warnings"]))
                self.assertIn(report["iterations"], range(2, 50))
                self.assert_same(report, plain)

    def test_a_large_mesh_is_dealt_out_evenly(self):
        config = self.folder / "disc.toml"
        shape = '{ name = "disc", circle = { center = [0, 0], radius = 1 } }'
        field = "diffusion = 1\nsource = 'x + 2'\nboundary.all.value = 0"
        config.write_text(f"[mesh]\nsize = 0.012\nshape = [{shape}]\n[field.u]\n{field}\n[output]\nhtml = false")
        self.assert_same(run(config, self.out, 2), run(config, self.folder / "plain"))
        counts = [read(piece).GetNumberOfCells() for piece in self.out.rglob("*.vtu")]
        self.assertEqual(len(counts), 2)
        self.assertGreater(min(counts), max(20_000, 0.99 * max(counts)))

    def test_a_flow_that_gains_inertia_needs_no_fallback(self):
        overrides = ["mesh.grid.cells=[48, 48]", "parameters.reynolds=400"]
        report, plain = (run(CONFIGS / "cavity.toml", self.out, ranks, overrides) for ranks in (2, None))
        self.assertEqual(report["warnings"], plain["warnings"])
        self.assert_same(report, plain)

    def test_the_direct_method_is_a_factorisation(self):
        larger = ["mesh.grid.cells=[150, 150]"]
        report = run(CORNER, self.out, 2, [*larger, "solver.method=direct"])
        self.assertEqual((report["iterations"], report["warnings"]), (1, []))
        self.assert_same(report, run(CORNER, self.out, overrides=larger))

    def test_a_load_that_moves_is_met_with_the_same_steps(self):
        spot = "field.u.source=exp(-400 * ((x - 3 * t + 1)^2 + (y - 0.3)^2))"
        overrides = [spot, "mesh.grid.cells=[70, 70]", "time={ end = 0.5, tolerance = 0.03 }"]
        self.assert_same(run(CORNER, self.out, 3, overrides), run(CORNER, self.out, overrides=overrides))

    def test_a_solver_that_does_not_arrive_is_replaced(self):
        # Helmholtz's equation, far into the spectrum.
        overrides = ["field.u.reaction=-4000"]
        report = run(CORNER, self.out, 2, overrides)
        self.assertRegex(" ".join(report["warnings"]), "moved on to petsc-")
        self.assert_same(report, run(CORNER, self.out, overrides=overrides))


class Files(Case):
    def test_vtk_reads_the_pieces_as_the_whole(self):
        for name, arrays in {
            "joint": ["T", "heat_flow", "T_flux", "region"],
            "floating": ["w"],
            "block": ["T"],
        }.items():
            with self.subTest(name):
                whole = read(Path(run(CASES / f"{name}.toml", self.folder / name)["solution"]))
                path = Path(run(CASES / f"{name}.toml", self.out, 3)["solution"])
                pieces = read(path)
                self.assertEqual((path.suffix, pieces.GetNumberOfCells()), (".pvtu", whole.GetNumberOfCells()))
                for array in arrays:
                    expected = by_cell(whole, array)
                    np.testing.assert_allclose(by_cell(pieces, array), expected, atol=TOLERANCE * abs(expected).max())
                # Without seams: points of one number have one position and one value, to the last bit.
                numbers = vtk_to_numpy(pieces.GetPointData().GetGlobalIds())
                data = [vtk_to_numpy(a) for a in (pieces.GetPoints().GetData(), pieces.GetPointData().GetArray(0))]
                self.assertEqual(len(np.unique(np.column_stack([numbers, *data]), axis=0)), whole.GetNumberOfPoints())
                self.assertIn("<figure>", (self.out / "report.html").read_text())
        lines = [
            np.loadtxt(f / "line_diagonal.csv", delimiter=",", skiprows=1) for f in (self.out, self.folder / "block")
        ]
        np.testing.assert_allclose(*lines, atol=TOLERANCE * abs(lines[1]).max())

    def test_a_series_lists_its_steps_and_replaces_that_of_more_ranks(self):
        for ranks in (3, 2):
            report = run(CASES / "torus.toml", self.out, ranks)
        steps = [entry.get("file") for entry in ElementTree.parse(self.out / "solution.pvd").iter("DataSet")]
        self.assertEqual([read(self.out / step).GetNumberOfCells() for step in steps], [36 * 32] * len(report["steps"]))
        self.assertEqual(len(list(self.out.glob("*.vtu"))), 2 * len(steps))

    def test_a_run_restarts_on_any_number_of_ranks(self):
        config, steps = CASES / "joint.toml", self.folder / "steps.toml"
        steps.write_text(config.read_text().replace("tolerance = 1e-2", "step = 0.025"))
        second = ["field.T.order=2"]
        whole = run(steps, self.folder / "whole", overrides=second)
        for before, after in [(3, 2), (3, None), (None, 3), (2, 8)]:
            with self.subTest(before=before, after=after):
                run(steps, self.folder / "half", before, [*second, "time.end=0.05"])
                later = [*second, "time.start=0.05", f"initial.file={self.folder / 'half/solution.pvd'}"]
                report = run(steps, self.out, after, later)
                self.assert_same({"derived": report["derived"]}, {"derived": whole["derived"]})

    def test_pieces_start_a_run_on_another_mesh(self):
        earlier = run(CORNER, self.folder / "first", 3)["solution"]
        overrides = [f"initial.file={earlier}", "mesh.grid.cells=[33, 47]", "time={ end = 0.01, step = 0.01 }"]
        self.assert_same(run(CORNER, self.out, 8, overrides), run(CORNER, self.out, overrides=overrides))


class Faults(Case):
    def test_an_undefined_corner_ends_all_ranks(self):
        late = ["parameters.start=0.25", "time={ end = 1, step = 0.1 }"]
        for overrides in (["parameters.bad=1"], ["parameters.bad=1", *late]):
            status = attempt(CORNER, self.folder / "plain", overrides=overrides).returncode
            done = attempt(CORNER, self.out, 3, overrides)
            self.assertNotEqual(status, 0)
            self.assert_fails(done, status, "NaN", "corner.toml")
            self.assertFalse(json.loads(done.stdout)["converged"])

    def test_a_full_disk_on_one_rank_ends_all(self):
        # The last rank alone may not write a file of more than some kB.
        limit = 'trap "" XFSZ; [ "$OMPI_COMM_WORLD_RANK" = 2 ] && ulimit -f 8; exec "$@"'
        run(CORNER, self.out, 2)
        before = contents(self.out)
        command = [*mpirun(3, over_tcp=True), "sh", "-c", limit, "sh", *arguments(CORNER, self.out)]
        self.assert_fails(finish(start(command)), 1, "cannot write", "rank2")
        self.assertEqual(contents(self.out), before)

    def test_an_error_that_only_one_rank_meets_while_it_reads_ends_all(self):
        command = [*mpirun(2), *arguments(CORNER, self.out), ":", "-n", "1"]
        command += arguments(CORNER, self.out, ["mesh.nonsense=1"])
        self.assert_fails(finish(start(command)), 2, "nonsense")

    def test_a_killed_rank_ends_the_job_and_leaves_the_earlier_result(self):
        run(CORNER, self.out, 2)
        before, told = contents(self.out), self.folder / "process"
        tell = f'[ "$OMPI_COMM_WORLD_RANK" = 1 ] && echo $$ > {told}; exec "$@"'
        endless = arguments(CORNER, self.out, ["time={ end = 1, step = 1e-5 }"])
        job, deadline = start([*mpirun(3), "sh", "-c", tell, "sh", *endless]), time.monotonic() + LIMIT
        while not (self.out / "unfinished-1/solution_0000002.pvtu").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        os.kill(int(told.read_text()), signal.SIGKILL)
        self.assertNotEqual(finish(job).returncode, 0)
        self.assertTrue((self.out / "unfinished-1/solution_0000002.pvtu").exists())
        self.assertEqual(contents(self.out), before)

    def test_a_build_without_the_feature_says_so(self):
        self.assert_fails(finish(start(mpirun(3) + arguments(CORNER, self.out, binary=PLAIN))), 2, "without MPI")
        self.assertFalse(self.out.exists())

    def test_what_is_not_divided_is_refused_by_name(self):
        for override, word in {
            "adapt.tolerance=0.1": "[adapt]",
            "output.matrix=true": "output.matrix",
            "output.format=vtk": "legacy",
            "solver.method=amg": "solver.method",
            "solver.krylov=cg": "solver.krylov",
            "solver.petsc.options=-pc_type nonsense": "nonsense",
            "solver.petsc.options=-pc_typo gamg": "pc_typo",
            "output.probes=[[2, 2]]": "outside the mesh",
        }.items():
            with self.subTest(override):
                self.assert_fails(attempt(CORNER, self.out, 2, [override]), 2, word)
        self.assert_fails(finish(start([*mpirun(2), BINARY, "check", str(CORNER)])), 2, "only `run`")


if __name__ == "__main__":
    unittest.main()
