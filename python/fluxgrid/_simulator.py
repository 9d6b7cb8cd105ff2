"""A run that a program drives."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Indices, Reals, by_place, frozen, number, reals
from ._config import Config, Path, read
from ._errors import warn
from ._mesh import Mesh, native
from ._result import Result

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def sparse(parts: tuple[Reals, NDArray[np.uint32], NDArray[np.uint32]]) -> "csr_array":
    from scipy.sparse import csr_array

    values, columns, starts = parts
    size = len(starts) - 1
    index = np.int32 if max(size, len(values)) <= np.iinfo(np.int32).max else np.int64
    return csr_array((values, columns.astype(index), starts.astype(index)), shape=(size, size))


class Simulator:
    """A simulation under way: its state, and the matrices and the solver that serve it.

    Solve, step in time, change parameters, arrays or values, and refine, in any order. What still holds after a
    change is kept. After an exception the state is the last one that was reached.

    The arguments are those of `run`. With `output`, each solve and time step joins a series of files, and `finish`
    or the end of a `with` block adds the report.
    """

    def __init__(
        self,
        config: Config,
        *,
        mesh: Mesh | None = None,
        overrides: Mapping[str, Any] | None = None,
        output: Path | None = None,
    ) -> None:
        self._native = _native.Simulator(read(config, native(mesh), overrides, output))
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.finish()

    def finish(self) -> None:
        """Completes the files, if there are any, and frees the simulator's memory. It cannot be used after this."""
        self._native.finish()

    def _result(self, outcome: _native.Outcome) -> Result:
        new = [text for text in outcome.warnings() if text not in self._warned]
        self._warned.update(new)
        warn(new)
        return Result(outcome)

    def solve(self) -> Result:
        """Finds the steady solution at the present time and parameters, from the present state."""
        return self._result(self._native.solve())

    def step_to(self, time: float) -> Result:
        """Steps to a later time. The table "time" chooses the steps, also beyond its end, or else error control."""
        return self._result(self._native.step_to(number("the time", time)))

    def run(self) -> Result:
        """Goes back to the initial state and runs the whole study, with the present parameters, arrays and mesh."""
        return self._result(self._native.run())

    def result(self) -> Result:
        """The present state, without solving."""
        return self._result(self._native.result())

    def reset(self) -> None:
        """Goes back to the first time and the initial values. Parameters, arrays and the mesh stay."""
        self._native.reset()

    def parameter(self, name: str) -> float:
        """The value of a parameter of the config or its model, if that is one number."""
        return self._native.parameter(name)

    def set_parameter(self, name: str, value: float) -> None:
        """Changes a parameter. Until the first solve or step, the initial values follow."""
        self._native.set_parameter(name, number(f"the parameter `{name}`", value))

    def set_array(self, name: str, values: ArrayLike) -> None:
        """Replaces the values of one of the mesh's arrays. Until the first solve or step, the initial values follow."""
        self._native.set_array(name, by_place(f"the array `{name}`", values))

    def refine(self) -> float:
        """Bisects the cells where the estimated error is largest, and returns that relative error from before."""
        return self._native.refine()

    def refine_uniformly(self) -> None:
        """Halves every edge. Like `refine`, it carries the state and the arrays over."""
        self._native.refine_uniformly()

    @property
    def mesh(self) -> Mesh:
        """The present mesh, with its arrays as they were when it was made."""
        return Mesh._wrap(self._native.mesh())

    @property
    def time(self) -> float:
        """The present time. Setting it and `state` takes steps back."""
        return self._native.time()

    @time.setter
    def time(self, time: float) -> None:
        self._native.set_time(number("the time", time))

    @property
    def state(self) -> Reals:
        """A value for each row of the matrices: the fields, then the scalars. To change it, assign a whole array."""
        return frozen(self._native.state())

    @state.setter
    def state(self, state: ArrayLike) -> None:
        self._native.set_state(reals("the state", state, 1))

    @property
    def fields(self) -> list[str]:
        """The names of the fields, in the order of their rows."""
        return self._native.fields()

    def rows(self, field: str) -> slice:
        """A field's rows, which belong to its `nodes` in their order."""
        return slice(*self._native.rows(field))

    def nodes(self, field: str) -> Reals:
        """A row of coordinates for each of a field's values."""
        return self._native.nodes(field)

    def values(self, field: str) -> Reals:
        """A copy of a field's values."""
        return self._native.values(field)

    def set_values(self, field: str, values: ArrayLike) -> None:
        """Replaces them."""
        self._native.set_values(field, reals(f"the field `{field}`", values, 1))

    def _at(self, state: ArrayLike | None) -> Reals:
        return self.state if state is None else reals("the state", state, 1)

    def residual(self, state: ArrayLike | None = None) -> Reals:
        """R(u) of the equations M(u) du/dt + R(u) = 0, by default at the present state.

        Nothing is scaled, and no row is replaced by a boundary value.
        """
        return self._native.residual(self._at(state))

    def jacobian(self, state: ArrayLike | None = None) -> "csr_array":
        """∂R/∂u."""
        return sparse(self._native.jacobian(self._at(state)))

    def mass_matrix(self, state: ArrayLike | None = None) -> "csr_array":
        """M(u), in the pattern of the Jacobian."""
        return sparse(self._native.mass_matrix(self._at(state)))

    def boundary_values(self, state: ArrayLike | None = None) -> tuple[Indices, Reals]:
        """The rows that a boundary value replaces, and those values.

        Idle rows are among them with the value that they have: those of periodic images, and of nodes outside a
        field's regions.
        """
        return self._native.boundary_values(self._at(state))
