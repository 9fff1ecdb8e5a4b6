"""The latent-input Gaussian process of Montagna and Tokdar (2016), for jumps, ridges and peaks.

The response is a stationary process of the inputs and of one more, Z = g(x), which is itself a process and is learned.
Where the response changes abruptly Z does too, which moves the two sides apart, so the fit does not ring and its
variance points at the feature. A population of particles carries the posterior of Z and of the parameters.

    model = emulators.LatentGP().fit(X, y)
    model.update(X_new, y_new)        # one step of particle learning
    model.latent_surface(XX)
"""

from emulators.models.latent.model import LatentGP

__all__ = ["LatentGP"]
