"""Finite elements and finite volumes on fast multilevel sparse solvers.

`solve` and `Solver` take a sparse linear system. `run` solves the problem in a config, and a `Simulator` steps
and steers one.
"""

from . import _native
from ._errors import Error, FluxgridWarning, InputError, SolveError, WriteError
from ._mesh import Mesh
from ._result import Result
from ._run import run
from ._simulator import Simulator
from ._solver import Solver, Statistics, solve

__version__ = _native.VERSION
__all__ = [
    "Error",
    "FluxgridWarning",
    "InputError",
    "Mesh",
    "Result",
    "Simulator",
    "SolveError",
    "Solver",
    "Statistics",
    "WriteError",
    "run",
    "solve",
]

# Tracebacks then show the public names.
for _class in (Error, FluxgridWarning, InputError, SolveError, WriteError):
    _class.__module__ = __name__
