"""Fits the conductivity of a wall's insulation, and the transfer to the air, to the readings of four probes.

A known flux enters the brick, crosses the insulation and leaves for air at 5 °C. One simulator serves all trials,
so the mesh and the formulas are built once.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

import fluxgrid

DEPTHS = [[0.05], [0.22], [0.26], [0.3]]  # m
# By Fourier's law for 0.04 W/(m K) and 8 W/(m² K), rounded to a hundredth of a degree.
READINGS = np.array([27.71, 22.00, 14.00, 6.00])

WALL = {
    "parameters": {"insulation": 1.0, "transfer": 25.0},
    "mesh": {"grid": {"max": [0.3], "cells": [30]}, "region": {"brick": "x < 0.2"}},
    "field": {
        "T": {
            "diffusion": {"brick": 0.7, "default": "insulation"},
            "boundary": {"xmin": {"flux": 8}, "xmax": {"transfer": "transfer", "ambient": 5}},
        }
    },
    # Finite differences of the answers need more digits than the answers themselves.
    "solver": {"tolerance": 1e-11},
    "output": {"probes": DEPTHS},
}


def fit() -> dict[str, float]:
    simulator, names = fluxgrid.Simulator(WALL), ["insulation", "transfer"]

    # Logarithms keep the parameters positive.
    def misfit(logarithms: NDArray[np.float64]) -> NDArray[np.float64]:
        for name, value in zip(names, np.exp(logarithms), strict=True):
            simulator.set_parameter(name, value)
        return simulator.solve().report["fields"]["T"]["probes"] - READINGS

    start = np.log([simulator.parameter(name) for name in names])
    best = least_squares(misfit, start, jac="3-point")
    return dict(zip(names, np.exp(best.x).tolist(), strict=True))


if __name__ == "__main__":
    print(fit())
