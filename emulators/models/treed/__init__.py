"""The Bayesian treed Gaussian process of Gramacy and Lee (2008).

A tree cuts the space into boxes, and each box has its own process with a linear trend. Reversible-jump chains sample
the trees, and predictions average over them. It suits a response with regimes whose borders run along the inputs.

    model = emulators.TreedGP(min_leaf=8).fit(X, y)
    mean, std = model.predict(XX, return_std=True)
    for bounds, runs in model.partition(): ...
"""

from emulators.models.treed.model import Region, TreedGP

__all__ = ["Region", "TreedGP"]
