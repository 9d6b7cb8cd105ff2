"""Linear systems. Answers are checked by their residuals, or against a dense solve."""

import multiprocessing
import os
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import fluxgrid


def line(size, flow=0.0):
    return sp.diags_array([-1 - flow, 2 + flow, -1.0], offsets=[-1, 0, 1], shape=(size, size))


def plane(nx, ny, flow=0.0):
    return sp.kronsum(line(nx, flow), line(ny), format="csr")


def load(*shape):
    return np.random.default_rng(1).random(shape)


def residual(A, x, b):
    return np.linalg.norm(b - A @ x) / np.linalg.norm(b)


# It is not symmetric, so that a matrix taken for its transpose shows.
SMALL = plane(4, 3, flow=1.0)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_every_sparse_format(layout, kind):
    A = getattr(sp, f"{layout}_{kind}")(SMALL)
    assert residual(SMALL, fluxgrid.solve(A, load(12)), load(12)) < 1e-8


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.float32, np.float64, np.longdouble])
def test_every_index_type_and_real_dtype(dtype, index):
    A = SMALL.astype(dtype)
    A.indices, A.indptr = A.indices.astype(index), A.indptr.astype(index)
    x = fluxgrid.solve(A, np.arange(12).astype(dtype))
    assert x.dtype == np.float64 and residual(SMALL, x, np.arange(12)) < 1e-8


def test_dense_boolean_unsorted_and_repeated_entries():
    assert fluxgrid.solve([[2, 1], [0, 4]], [4, 8]) == pytest.approx([1, 2])
    assert fluxgrid.solve(sp.eye_array(2, dtype=bool), [True, False]) == pytest.approx([1, 0])
    A = sp.csr_array(([1.0, 1.5, 0.5, 4.0], [1, 0, 0, 1], [0, 3, 4]))
    assert fluxgrid.solve(A, np.array([8, 0, 4], ">f8")[::-2]) == pytest.approx([1, 2])
    assert list(A.indices) == [1, 0, 0, 1]


@pytest.mark.parametrize("convert", [np.ascontiguousarray, np.asfortranarray, sp.csc_array])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_several_right_sides(convert, count):
    b = load(12, count)
    np.testing.assert_allclose(fluxgrid.solve(SMALL, convert(b)), np.linalg.solve(SMALL.toarray(), b))


def test_a_solver_is_set_up_once_and_owns_its_matrix():
    A, b = plane(60, 40), load(2400)
    given = A.copy()
    solver = fluxgrid.Solver(given, grid=(60, 40), tolerance=1e-11)
    given.data[:] = 0
    x = solver.solve(b)
    assert solver.statistics.method == "mgd9v" and solver.statistics.levels[0] == 2400
    assert solver.statistics.residual == pytest.approx(residual(A, x, b), rel=0.05) and residual(A, x, b) < 1e-11
    start = x.copy()
    solver.solve(b, x0=x)
    assert solver.statistics.iterations == 0
    solver.solve(2 * b, x0=x)
    assert (x == start).all()


def test_options_and_hints_reach_the_method():
    A, b = plane(30, 30), load(900)
    options = {"multigraph": {"drop_tolerance": 0, "max_fill": np.inf}, "multigraph.max_levels": 1}
    exact = fluxgrid.Solver(A, method="multigraph", krylov="gmres", options=options)
    assert residual(A, exact.solve(b), b) < 1e-12
    assert (exact.statistics.krylov, exact.statistics.iterations) == ("gmres", 1)
    pair = sp.block_array([[A, -0.001 * sp.eye_array(900)], [None, A]])
    split = fluxgrid.Solver(pair, blocks=[900, 900], method="field-split")
    assert residual(pair, split.solve(load(1800)), load(1800)) < 1e-8
    x = fluxgrid.solve(A, b, method="amg", near_null_space=np.ones((900, 1)), options={"jacobi.absolute": True})
    assert residual(A, x, b) < 1e-8


@pytest.mark.parametrize("hints", [{"grid": (72, 80)}, {}, {"method": "amg"}, {"method": "direct"}])
@pytest.mark.parametrize(
    ("krylov", "flow"), [("cg", 0), ("minres", 0), ("gmres", 0.5), ("bicgstab", 0.5), ("bicg", 0.5), ("lgmres", 0.5)]
)
def test_the_preconditioner_serves_scipy(krylov, flow, hints):
    A, b = plane(72, 80, flow), load(5760)

    def products(M):
        calls = []
        counted = spla.LinearOperator(A.shape, lambda v: calls.append(1) or A @ v, lambda v: A.T @ v, dtype=float)
        # minres measures its residual against ‖A‖‖x‖, which is far above ‖b‖.
        x, status = getattr(spla, krylov)(counted, b, M=M, rtol=1e-14 if krylov == "minres" else 1e-8, maxiter=1000)
        return len(calls), status == 0 and residual(A, x, b) < 2e-8

    count, is_solved = products(fluxgrid.Solver(A, **hints).aspreconditioner())
    assert is_solved and count < products(None)[0] / 8


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
@pytest.mark.parametrize("method", ["auto", "amg"])
def test_the_preconditioner_of_a_symmetric_matrix_is_symmetric_at_any_scale(method, scale):
    M, (u, v) = fluxgrid.Solver(plane(72, 80), method=method).aspreconditioner(), load(2, 5760) - 0.5
    assert u @ (M @ (scale * v)) / scale == pytest.approx(v @ (M @ u), rel=1e-4)
    assert (M @ np.c_[u, v]).shape == (5760, 2)


@pytest.mark.parametrize(
    ("A", "b", "keywords", "cause"),
    [
        (SMALL * 1j, load(12), {}, "matrix is complex"),
        (SMALL, load(12) + 0j, {}, "right side is complex"),
        ([[1, 0], [np.nan, 1]], [1, 1], {}, "row 1, column 0 .* NaN"),
        (np.eye(2), [1, np.inf], {}, "right side.*inf"),
        (np.eye(2), [1, 1], {"x0": [np.nan, 0]}, "start.*NaN"),
        (np.eye(2), [1, 1], {"x0": [0]}, "x0 has the shape"),
        (np.eye(2), np.ma.array([1, 1], mask=[0, 1]), {}, "masked"),
        (np.eye(2), ["1", "2"], {}, "real numbers"),
        (np.eye(2), [[1], [1, 2]], {}, "no array"),
        (sp.eye_array(2, 3), [1, 1], {}, "square"),
        (spla.aslinearoperator(SMALL), load(12), {}, "operator"),
        (SMALL, load(11), {}, "12 rows"),
        (SMALL, 1.0, {}, "1D or 2D"),
        (SMALL, load(12), {"grid": (5, 3)}, "grid"),
        (SMALL, load(12), {"grid": (-4, -3)}, "negative"),
        (SMALL, load(12), {"method": "amd"}, "did you mean `amg`"),
        (SMALL, load(12), {"tolerance": -1}, "tolerance"),
        (SMALL, load(12), {"options": {"amg": {"strenght": 1}}}, "did you mean `strength`"),
    ],
)
def test_bad_input_names_its_cause(A, b, keywords, cause):
    with pytest.raises(fluxgrid.InputError, match=cause) as caught:
        fluxgrid.solve(A, b, **keywords)
    assert isinstance(caught.value, ValueError)


def test_no_solution_is_an_error_of_its_own():
    with pytest.raises(fluxgrid.SolveError):
        fluxgrid.solve([[1, 2], [2, 4]], [1, 0])
    with pytest.raises(fluxgrid.SolveError, match="jacobi"):
        fluxgrid.solve(plane(20, 20), load(400), method="jacobi", max_iterations=2)


def test_a_warning_points_at_the_caller():
    with pytest.warns(fluxgrid.FluxgridWarning, match="rounding") as caught:
        fluxgrid.solve(plane(20, 20), load(400), tolerance=1e-18)
    assert caught[0].filename == __file__


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_process_solves_and_hands_back_errors():
    x = fluxgrid.solve(SMALL, load(12))
    with warnings.catch_warnings(action="ignore"), multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(fluxgrid.solve, (SMALL, load(12))).get(60) == pytest.approx(x)
        with pytest.raises(fluxgrid.InputError, match="12 rows"):
            pool.apply_async(fluxgrid.solve, (SMALL, [1])).get(60)
