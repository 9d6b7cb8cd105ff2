"""Meshes, and arrays on them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Indices, Reals, any_array, by_place, frozen, indices, reals, shaped
from ._config import Config, read
from ._errors import InputError


def region_cells(name: str, cells: ArrayLike, count: int) -> Indices:
    array = any_array(f"the region `{name}`", cells)
    if array.dtype != bool:
        return indices(f"the region `{name}`", array, 1)
    if array.shape != (count,):
        raise InputError(f"the mask of the region `{name}` has the shape {array.shape}, but there are {count} cells")
    return indices(name, np.flatnonzero(array), 1)


class Mesh:
    """Points and cells, which keep their numbers. A mesh never changes.

    Args:
        points: A row of coordinates for each point. Last columns that are all zero do not count as dimensions.
        cells: A row of corners for each cell, counted from 0 and in VTK's order. Their number tells the kind of cell.
            Triangles among quadrilaterals come first, and end in −1.
        regions: By name, the numbers of some cells, or a mask. Without any there is the region "domain".
        boundaries: By name, a row of points for each facet. Without any the exterior is the boundary "boundary".
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        *,
        regions: Mapping[str, ArrayLike] | None = None,
        boundaries: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        coordinates, corners = reals("points", points, 1, 2), indices("cells", cells, 2)
        coordinates = coordinates[:, None] if coordinates.ndim == 1 else coordinates
        if not 1 <= coordinates.shape[1] <= 3:
            raise InputError(f"points needs a row of 1 to 3 coordinates each, but has the shape {coordinates.shape}")
        self._native = _native.Mesh(
            1 + int(np.flatnonzero(coordinates.any(axis=0)).max(initial=0)),
            coordinates,
            corners,
            [(name, region_cells(name, part, len(corners))) for name, part in (regions or {}).items()],
            [(name, indices(f"the boundary `{name}`", part, 2)) for name, part in (boundaries or {}).items()],
        )

    @classmethod
    def from_config(cls, config: Config, *, overrides: Mapping[str, Any] | None = None) -> Self:
        """The mesh of a config, which needs no other table: a grid, shapes or a file."""
        return cls._wrap(read(config, None, overrides, None).mesh())

    @classmethod
    def _wrap(cls, native: _native.Mesh) -> Self:
        mesh = cls.__new__(cls)
        mesh._native = native
        return mesh

    def __repr__(self) -> str:
        return f"<fluxgrid.Mesh in {self.dimension}D: {len(self.points)} points, {len(self.cells)} cells>"

    @property
    def dimension(self) -> int:
        """1, 2 or 3."""
        return self._native.dimension()

    @cached_property
    def points(self) -> Reals:
        """A row of coordinates for each point."""
        return frozen(self._native.points())

    @cached_property
    def cells(self) -> Indices:
        """A row of corners for each cell. Triangles among quadrilaterals end in −1."""
        return frozen(self._native.cells())

    @property
    def regions(self) -> dict[str, Indices]:
        """By name, the numbers of its cells."""
        return {name: frozen(self._native.region(name)) for name in self._native.region_names()}

    @property
    def boundaries(self) -> dict[str, Indices]:
        """By name, a row of points for each facet."""
        return {name: frozen(self._native.boundary(name)) for name in self._native.boundary_names()}

    def with_cell_array(self, name: str, values: ArrayLike) -> Self:
        """This mesh with a number, a vector or a matrix for each cell, which formulas read by `name`."""
        return self._with_array(name, values, True)

    def with_node_array(self, name: str, values: ArrayLike) -> Self:
        """The same for values at the points, which are interpolated between them."""
        return self._with_array(name, values, False)

    def _with_array(self, name: str, values: ArrayLike, on_cells: bool) -> Self:
        what, count = f"the array `{name}`", len(self.cells if on_cells else self.points)
        array = reals(what, values, 1, 2, 3)
        flat = by_place(what, array)
        if len(array) != count:
            raise InputError(f"{what} has {len(array)} rows, but there are {count} {'cells' if on_cells else 'points'}")
        return self._wrap(self._native.with_array(name, on_cells, flat))

    def cell_array(self, name: str) -> Reals:
        """An array on the cells, also one from a file. A vector has three components, and a matrix three rows."""
        return shaped(self._native.array(name, True), len(self.cells))

    def node_array(self, name: str) -> Reals:
        """The same for an array at the points."""
        return shaped(self._native.array(name, False), len(self.points))


def native(mesh: Mesh | None) -> _native.Mesh | None:
    if mesh is not None and not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a fluxgrid.Mesh, not {type(mesh)}")
    return None if mesh is None else mesh._native
