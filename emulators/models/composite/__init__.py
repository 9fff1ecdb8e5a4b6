"""The composite Gaussian process of Ba and Joseph (2012): a smooth global process plus a local one of varying size.

    y(x) = μ + τ Z_global(x) + τ √(λ v(x)) Z_local(x)

Between sparse runs it falls back to the global trend, where ordinary kriging falls back to a constant, and its error
bars widen where the response is rough. With λ = 0 it is ordinary kriging.

    model = emulators.CompositeGP().fit(X, y)
    trend, local, volatility = model.parts(XX)
    same = emulators.CompositeGP(**model.parameters_)
"""

from emulators.models.composite.model import CompositeGP, Parts

__all__ = ["CompositeGP", "Parts"]
