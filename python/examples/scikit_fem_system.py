"""Solves −Δu = 2π² sin(πx) sin(πy) on the unit square, as scikit-fem assembles it.

The solution is sin(πx) sin(πy), and the error of linear elements falls fourfold with each refinement.
"""

from typing import Any

import numpy as np
import skfem
from skfem.models.poisson import laplace

import fluxgrid


def exact(x: Any) -> Any:
    return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])


def error(refinements: int) -> float:
    """The L² error on a mesh that is refined so many times."""
    basis = skfem.Basis(skfem.MeshTri.init_symmetric().refined(refinements), skfem.ElementTriP1())
    load = skfem.LinearForm(lambda v, w: 2 * np.pi**2 * exact(w.x) * v)
    A, b, u, free = skfem.condense(laplace.assemble(basis), load.assemble(basis), D=basis.get_dofs())

    u[free] = fluxgrid.solve(A, b)

    square = skfem.Functional(lambda w: (w.u - exact(w.x)) ** 2)
    return float(np.sqrt(square.assemble(basis, u=u)))


if __name__ == "__main__":
    for refinements in range(4, 8):
        print(f"{refinements} refinements: L² error {error(refinements):.3e}")
