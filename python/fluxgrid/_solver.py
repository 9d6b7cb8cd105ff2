"""Sparse linear systems."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Reals, any_array, check_real, indices, reals
from ._errors import InputError, warn

# SciPy is imported where it is needed, since that takes longer than most commands.
if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix
    from scipy.sparse.linalg import LinearOperator

Matrix: TypeAlias = "sparray | spmatrix | ArrayLike"

# What makes the methods for plane grids symmetric.
SYMMETRIC = {
    "mgd9v.cycle": "v",
    "mgd9v.parallel": "false",
    "mgsym.cycle": "v",
    "mgsym.parallel": "false",
    "illu.parallel": "false",
}


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """What a solve did."""

    method: str
    """The method that found the solution."""
    krylov: str
    """The Krylov method around it."""
    iterations: int
    """The iterations, including those of methods that were given up."""
    residual: float
    """‖b − Ax‖₂/‖b‖₂, recomputed from the returned x."""
    history: list[float]
    """The relative residual at the start and after each iteration."""
    setup_seconds: float
    """The time of all set-up that no earlier solve has reported."""
    solve_seconds: float
    """The time of this solve, without set-up."""
    memory: int
    """The bytes held by the preconditioner and the Krylov vectors."""
    levels: list[int]
    """The unknowns on each level, finest first; empty without a hierarchy."""
    warnings: list[str]
    """The texts of its warnings."""


def compressed_rows(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], Reals]:
    import scipy.sparse

    if hasattr(matrix, "matvec"):
        raise InputError("the matrix is an operator, but the methods need its entries")
    if not scipy.sparse.issparse(matrix):
        matrix = reals("the matrix", matrix, 2)
    check_real("the matrix", matrix.dtype)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the matrix must be square, but has the shape {matrix.shape}")
    csr = matrix.tocsr() if scipy.sparse.issparse(matrix) else scipy.sparse.csr_array(matrix)
    index = np.int32 if csr.indptr.dtype == csr.indices.dtype == np.int32 else np.int64
    # SciPy allows spare room at the end.
    count = csr.indptr[-1]
    starts, columns = (np.require(part, index, ["C", "A"]) for part in (csr.indptr, csr.indices[:count]))
    return starts, columns, reals("the matrix", csr.data[:count], 1)


def columns(what: str, values: Any, rows: int) -> Reals:
    array = reals(what, values.toarray() if hasattr(values, "toarray") else values, 1, 2)
    if len(array) != rows:
        raise InputError(f"{what} has the shape {array.shape}, but the matrix has {rows} rows")
    return array


def as_rows(array: Reals) -> Reals:
    return np.ascontiguousarray(np.atleast_2d(array.T))


def sizes(what: str, values: Sequence[int] | None) -> list[int]:
    array = indices(what, [] if values is None else values, 1)
    if (array < 0).any():
        raise InputError(f"{what} has a negative size: {values}")
    return list(map(int, array))


def settings(options: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in options.items():
        if isinstance(value, Mapping):
            yield from settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", str(value).lower() if isinstance(value, bool | np.bool_) else str(value)


class Solver:
    """A matrix with a method set up for it, ready for any number of right sides.

    Args:
        A: A square matrix in any of SciPy's sparse formats, or a dense one. It is copied, in double precision.
        grid: The unknowns are the points of a grid with these sizes, x running fastest. That is the reverse of the
            shape of an array in C order.
        blocks: The unknowns are fields of these sizes, one after the other.
        near_null_space: Columns that the matrix maps to nearly zero, such as the rigid motions of a solid.
        method: "auto" picks one from the matrix, and moves on to a stronger one if that stalls.
        krylov: The Krylov method around it.
        tolerance: A solve succeeds if the recomputed ‖b − Ax‖₂/‖b‖₂ is at most this.
        max_iterations: The iterations that one method may take.
        options: The methods' own keys, as in {"multigraph": {"drop_tolerance": 1e-3}}.
    """

    shape: tuple[int, int]
    """The shape of the matrix."""
    statistics: Statistics | None
    """What the solve of the last right side did; None before the first, and after a failure."""

    def __init__(
        self,
        A: Matrix,
        *,
        grid: Sequence[int] | None = None,
        blocks: Sequence[int] | None = None,
        near_null_space: ArrayLike | None = None,
        method: str = "auto",
        krylov: str = "auto",
        tolerance: float = 1e-8,
        max_iterations: int = 1000,
        options: Mapping[str, object] | None = None,
    ) -> None:
        matrix = compressed_rows(A)
        rows = len(matrix[0]) - 1
        vectors = [] if near_null_space is None else list(as_rows(columns("near_null_space", near_null_space, rows)))
        common = {"method": method, "krylov": krylov, "tolerance": tolerance, "max_iterations": max_iterations}
        self._settings = dict(settings({**common, **(options or {})}))
        self._blocks = sizes("blocks", blocks)
        self._native = _native.Solver(matrix, sizes("grid", grid), self._blocks, vectors, [*self._settings.items()])
        self.shape, self.statistics = (rows, rows), None

    def solve(self, b: Matrix, x0: ArrayLike | None = None) -> Reals:
        """Solves Ax = b for a vector b, or for each of its columns, starting from `x0` or zero.

        Where the matrix fixes unknowns only up to a constant, the solution has zero mean on them.
        """
        self.statistics = None
        right = columns("the right side", b, self.shape[0])
        start = np.zeros(right.shape, order="F") if x0 is None else reals("x0", x0, 1, 2).copy("F")
        if start.shape != right.shape:
            raise InputError(f"x0 has the shape {start.shape}, but the right side {right.shape}")
        statistics = None
        for column, solution in zip(as_rows(right), np.atleast_2d(start.T), strict=True):
            statistics = Statistics(**self._native.solve(column, solution))
            warn(statistics.warnings)
        self.statistics = statistics
        return start

    def aspreconditioner(self) -> "LinearOperator":
        """One application of the method, as `M` for the solvers of `scipy.sparse.linalg`.

        For a symmetric matrix of one field, a grid method takes its symmetric form unless `options` say otherwise,
        so that it suits `cg` and `minres`. With several `blocks`, ask for that by `krylov="cg"`.
        """
        from scipy.sparse.linalg import LinearOperator

        native = self._native
        if len(self._blocks) <= 1 and native.breaks_symmetry():
            native = native.with_settings([*{**SYMMETRIC, **self._settings}.items()])

        def apply(vector: ArrayLike, transposed: bool = False) -> Reals:
            residual = reals("the vector", any_array("the vector", vector).ravel(), 1)
            if not np.isfinite(residual).all():
                raise InputError("the vector to precondition is not finite")
            return native.precondition(residual, transposed)

        return LinearOperator(self.shape, matvec=apply, rmatvec=lambda vector: apply(vector, True), dtype=np.float64)


def solve(A: Matrix, b: Matrix, *, x0: ArrayLike | None = None, **keywords: Any) -> Reals:
    """Solves Ax = b for a vector b, or for each of its columns. The keywords are those of `Solver`."""
    return Solver(A, **keywords).solve(b, x0)
