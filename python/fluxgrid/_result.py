"""The result of a run, or of one call of a simulator."""

import html
import json
import os
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Reals, reals, shaped
from ._config import Path
from ._errors import InputError
from ._mesh import Mesh


class Result:
    """The fields of a last step, with the numbers that describe it and the steps before. It never changes.

    `run` and a `Simulator` make it. In a notebook it shows its page.
    """

    def __init__(self, outcome: _native.Outcome) -> None:
        self._native = outcome

    def __repr__(self) -> str:
        return f"<fluxgrid.Result of {', '.join(self.names)}>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's style and script apart from the notebook's.
        style = "width: 100%; height: 720px; border: 0; resize: vertical"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self.html())}"></iframe>'

    @cached_property
    def report(self) -> dict[str, Any]:
        """The JSON report, as in `report["fields"]["T"]["max"]`."""
        return {**json.loads(self._native.json()), "warnings": self._native.warnings()}

    @cached_property
    def mesh(self) -> Mesh:
        """The mesh; after adaptation, the refined one."""
        return Mesh._wrap(self._native.mesh())

    @property
    def names(self) -> list[str]:
        """The names of the fields, and then of the derived quantities."""
        return self._native.names()

    def values(self, name: str) -> Reals:
        """A field or a derived quantity at its `nodes`. A vector has three components, and a matrix three rows."""
        return shaped(*self._native.values(name))

    def nodes(self, name: str) -> Reals:
        """A row of coordinates for each of those values.

        The mesh's points come first, then the midpoints of second order, and then a copy of each node at a jump.
        """
        return self._native.nodes(name)

    def values_at(self, name: str, points: ArrayLike) -> Reals:
        """A field, or a component such as "velocity_x", at points that have their coordinates along the last axis."""
        array, dimension = reals("points", points, *range(1, 5)), self.mesh.dimension
        if array.shape[-1] != dimension:
            raise InputError(f"points has the shape {array.shape}, but its last axis must have the length {dimension}")
        return self._native.values_at(name, array.reshape(-1, dimension)).reshape(array.shape[:-1])

    def html(self) -> str:
        """The page, as `report.html` would hold it."""
        return self._native.html()

    def write(self, path: Path) -> None:
        """Writes the fields for ParaView, to a `.vtu` or `.vtk` file."""
        self._native.write(os.fspath(path))
