"""Relatives of the race's systems, with other coefficients, flows, shapes, elements and orderings."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
import triangle
from scipy.spatial import Delaunay
from systems import System, fitted_matrix, load, lshape, on_grid, on_polygon

SQUARE = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)]


def tiles(count: int, dim: int, decades: float) -> Callable[[np.ndarray], np.ndarray]:
    values = 10 ** np.random.default_rng(3).uniform(0, decades, (count + 1,) * dim)
    return lambda p: values[tuple((p * count).astype(int))]


def tensor(sides: tuple[int, ...], weights: tuple[float, ...], mass: tuple[float, ...] = (0, 1, 0)) -> System:
    """Constant diffusion `weights` along the axes; with the mass (1, 4, 1)/6, multilinear elements."""
    matrix = 0
    for axis, weight in enumerate(weights):
        term = sp.identity(1)
        for other, side in enumerate(sides):
            row = (-weight, 2 * weight, -weight) if other == axis else mass
            term = sp.kron(sp.diags(np.array(row, float), [-1, 0, 1], (side, side)).tocsr(), term, "csr")
        matrix = matrix + term
    return System(sp.csr_matrix(matrix), load(int(np.prod(sides))), sides)


def on_simplices(points: np.ndarray, cells: np.ndarray, weights: np.ndarray, local: Callable) -> System:
    """Finite elements on the unit box, u = 0 on its boundary. `local` makes the element matrices
    from the products of the barycentric gradients."""
    dim = points.shape[1]
    edges = points[cells[:, 1 : dim + 1]] - points[cells[:, :1]]
    gradients = np.linalg.inv(edges).transpose(0, 2, 1)
    gradients = np.concatenate([-gradients.sum(1, keepdims=True), gradients], 1)
    blocks = local(gradients @ gradients.transpose(0, 2, 1)) * (weights * abs(np.linalg.det(edges)))[:, None, None]
    rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
    matrix = sp.csr_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())))
    free = np.flatnonzero((np.minimum(points, 1 - points) > 1e-12).all(1))
    return System(matrix[free][:, free], load(len(free)))


def delaunay(n: int, switches: str = "") -> tuple[np.ndarray, np.ndarray]:
    outline = {"vertices": np.array(SQUARE), "segments": [(0, 1), (1, 2), (2, 3), (3, 0)]}
    mesh = triangle.triangulate(outline, f"pq30a{0.8 / n:.14f}{switches}")
    return mesh["vertices"], mesh["triangles"]


def rough(n: int) -> System:
    """Diffusion that jumps over four decades every five cells."""
    side = round(n**0.5)
    return on_grid(side, 2, tiles(side // 5, 2, 4))


def smooth(n: int) -> System:
    return on_grid(round(n**0.5), 2, lambda p: np.exp(2 * np.sin(5 * p[0]) * np.cos(3 * p[1])))


def strip(n: int) -> System:
    """A long grid, coupled a hundred times more strongly across the lines than along them."""
    return tensor((round(n**0.5 / 4), round(n**0.5 * 4)), (0.01, 1))


def wind(n: int) -> System:
    return on_grid(round(n**0.5), 2, lambda p: 1e-4, lambda p: [0.6 + 0 * p[0], -0.8 + 0 * p[0]])


def eddies(n: int) -> System:
    def drift(p: np.ndarray) -> list[np.ndarray]:
        x, y = 3 * np.pi * p
        return [np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)]

    return on_grid(round(n**0.5), 2, lambda p: 1e-6, drift)


def jumps3d(n: int) -> System:
    return on_grid(round(n ** (1 / 3)), 3, tiles(7, 3, 6))


def layers3d(n: int) -> System:
    return tensor((round(n ** (1 / 3)),) * 3, (1, 0.02, 100))


def hexahedra(n: int) -> System:
    return tensor((round(n ** (1 / 3)),) * 3, (1, 1.2, 1.4), (1 / 6, 4 / 6, 1 / 6))


def vortex3d(n: int) -> System:
    def drift(p: np.ndarray) -> list[np.ndarray]:
        x, y, z = np.pi * p
        return [np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y), 0.1 + 0 * z]

    return on_grid(round(n ** (1 / 3)), 3, lambda p: 1e-4, drift)


def breeze3d(n: int) -> System:
    """A flow in space with a Péclet number near 1 in each cell."""
    side = round(n ** (1 / 3))
    return on_grid(side, 3, lambda p: 1 / side, lambda p: [0.8 + 0 * p[0], 0.5 + 0 * p[0], -0.3 + 0 * p[0]])


def unordered(n: int) -> System:
    system = lshape(n)
    order = np.random.default_rng(4).permutation(len(system.rhs))
    return System(system.matrix[order][:, order], system.rhs)


def breeze(n: int) -> System:
    """Drift on Delaunay triangles that dominates only on coarse scales."""
    return on_polygon(SQUARE, 1, n, (200, 100))


def swirl(n: int) -> System:
    """A closed vortex on Delaunay triangles, with diffusion 1e-5."""
    points, cells = delaunay(n)
    i, j, k = (np.roll(cells, -turn, 1).ravel() for turn in range(3))
    a, b = points[i] - points[k], points[j] - points[k]
    weight = (a * b).sum(1) / np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
    x, y = np.pi * (points[i] + points[j]).T / 2
    peclet = 1e5 * ((b - a) * np.c_[np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)]).sum(1)
    matrix = fitted_matrix(len(points), i, j, weight, peclet)
    free = np.flatnonzero((np.minimum(points, 1 - points) > 1e-12).all(1))
    return System(matrix[free][:, free], load(len(free)))


def materials(n: int) -> System:
    """Jumps over six decades on Delaunay triangles, in the mesher's order."""
    points, cells = delaunay(n)
    return on_simplices(points, cells, tiles(9, 2, 6)(points[cells].mean(1).T), lambda products: products)


def quadratic(n: int) -> System:
    """Second-order triangles, in the mesher's order."""
    points, cells = delaunay(n // 4, "o2")
    slopes = np.zeros((3, 6, 3))  # at each edge's middle, of each shape function, by barycentric coordinate
    for point, at in enumerate((1 - np.eye(3)) / 2):
        for k in range(3):
            i, j = (k + 1) % 3, (k + 2) % 3
            slopes[point, k, k], slopes[point, 3 + k, i], slopes[point, 3 + k, j] = (
                4 * at[k] - 1,
                4 * at[j],
                4 * at[i],
            )
    table = np.einsum("qai,qbj->ijab", slopes, slopes)
    return on_simplices(points, cells, np.ones(len(cells)), lambda products: np.tensordot(products, table))


def tetrahedra(n: int) -> System:
    """Delaunay tetrahedra, slivers included, on a jittered body-centred lattice."""
    side = round((n / 2) ** (1 / 3))
    corners, centres = (np.indices((side + 1,) * 3).reshape(3, -1).T, np.indices((side,) * 3).reshape(3, -1).T + 0.5)
    points = np.concatenate([corners, centres])
    points = points[np.lexsort(points.T)]
    inner = (np.minimum(points, side - points) > 0).all(1, keepdims=True)
    points = (points + inner * np.random.default_rng(5).uniform(-0.2, 0.2, points.shape)) / side
    cells = Delaunay(points).simplices
    cells = cells[abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) * side**3 > 1e-9]
    return on_simplices(points, cells, np.ones(len(cells)), lambda products: products)


VARIANTS: dict[str, Callable[[int], System]] = {
    f.__name__: f
    for f in (
        *(smooth, rough, strip, wind, eddies, jumps3d, layers3d, hexahedra, vortex3d, breeze3d),
        *(unordered, breeze, swirl, materials, quadratic, tetrahedra),
    )
}
