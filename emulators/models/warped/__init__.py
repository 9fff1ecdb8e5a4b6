"""Warped kriging (Xiong, Chen, Apley and Ding): a stationary process on inputs that are stretched where it is rough.

Each input is mapped by the integral of a positive, piecewise-linear density. It suits a response whose wiggles grow
or fade along an input, whatever the other inputs are.

    model = emulators.WarpedGP(pieces=8, trend="quadratic").fit(X, y)
    knots, values = model.densities()["x1"]
    mapped = model.warp(XX)
"""

from emulators.models.warped.model import Density, WarpedGP

__all__ = ["Density", "WarpedGP"]
