"""The default emulator: several models, weighted by how well each predicted runs that it had not seen.

Nobody knows beforehand whether a simulator is smooth, has two scales or jumps, and no one model wins on all three.

    model = emulators.AutoGP().fit(X, y)
    model.weights_        # {"stationary": 0.04, "latent": 0.31, ...}

`fit` gets its evidence by cross-validation with true refits, and each `update` adds the error of predicting the new
runs before they are taken in. The same evidence sets the width of the error bars.
"""

from emulators.models.auto.model import AutoGP

__all__ = ["AutoGP"]
