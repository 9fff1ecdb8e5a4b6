"""Stochastic kriging (Ankenman, Nelson and Staum 2010), for a simulator whose noise varies from place to place.

Replicates count through their sites' means and sums of squares, so the cost follows the number of distinct sites.
The log of the noise variance is a second Gaussian process. Sites may have any number of runs, one included.

    model = emulators.StochasticKriging().fit(X, y)
    mean, std = model.predict(XX, return_std=True)     # of the mean response
    low, high = model.interval(XX, noise=True)         # of one new run
    model.noise_std(XX)
"""

from emulators.models.stochastic.model import StochasticKriging

__all__ = ["StochasticKriging"]
