"""Exceptions and warnings."""

import sys
import warnings
from collections.abc import Iterable


class Error(Exception):
    """The base of fluxgrid's exceptions."""


class InputError(Error, ValueError):
    """A file, key or argument is wrong, or asks for more than a limit allows."""


class SolveError(Error, RuntimeError):
    """The input is well formed, but no solution was found."""


class WriteError(Error, OSError):
    """A result could not be written."""


class FluxgridWarning(UserWarning):
    """Something to know about an answer, such as a change of method or a mesh that is too coarse."""


def warn(texts: Iterable[str]) -> None:
    """Issues warnings from the line that called into this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, FluxgridWarning, stacklevel=level)
