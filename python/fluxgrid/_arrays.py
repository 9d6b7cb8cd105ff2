"""What users give, as the arrays that the native part takes. It checks the values themselves."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError

Reals: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]


def any_array(what: str, values: ArrayLike) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise InputError(f"{what} is no array: {error}") from None


def check_real(what: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise InputError(f"{what} is complex, and fluxgrid works in real numbers only")
    if dtype.kind not in "biuf":
        raise InputError(f"{what} must hold real numbers, not {dtype.name}")


def check_axes(what: str, array: NDArray[Any], axes: tuple[int, ...]) -> None:
    if array.ndim not in axes:
        expected = " or ".join(f"{count}D" for count in axes)
        raise InputError(f"{what} must be a {expected} array, but has the shape {array.shape}")


def reals(what: str, values: ArrayLike, *axes: int) -> Reals:
    """An array in C order with one of these numbers of `axes`. It is a copy only if it has to be."""
    array = any_array(what, values)
    check_real(what, array.dtype)
    check_axes(what, array, axes)
    return np.require(array, np.float64, ["C", "A"])


def indices(what: str, values: ArrayLike, *axes: int) -> Indices:
    array = any_array(what, values)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{what} must hold integers, not {array.dtype.name}")
    check_axes(what, array, axes)
    return np.require(array, np.int64, ["C", "A"])


def number(what: str, value: float) -> float:
    return float(reals(what, value, 0))


def by_place(what: str, values: ArrayLike) -> Reals:
    """A number, a vector or a matrix for each point or cell, end to end. Vectors get three components."""
    array = reals(what, values, 1, 2, 3)
    width = array.shape[1:]
    if len(set(width)) > 1 or any(side > 3 for side in width):
        raise InputError(
            f"{what} has the shape {array.shape}, but needs a number, a vector or a square matrix in each row; "
            "flatten the values on a grid, with x running fastest"
        )
    if set(width) <= {1}:
        return array.ravel()
    return np.pad(array, [(0, 0), *((0, 3 - side) for side in width)]).ravel()


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """For a copy that would look as if writing to it changed its owner."""
    array.flags.writeable = False
    return array


def shaped(values: Reals, count: int) -> Reals:
    """The reverse of `by_place`, for `count` places."""
    width = len(values) // count
    return values.reshape(count, *{1: (), 9: (3, 3)}.get(width, (width,)))
