"""The additive global and local Gaussian process (Meng and Ng 2015) and its baselines, for large tables of runs.

Each has the covariance Q + D. Q is a global process seen through m inducing points, and has rank m. D, the remainder,
links only runs that lie close together. Woodbury's identity then needs only small matrices:

    AGLGP           D = the diagonal of what Q misses + a process of its own in each region
    LocalGP         D = a process of its own in each region, and there is no Q
    ReducedRankGP   D = the diagonal of what Q misses
    PIC             D = what Q misses, within each region
    FSA             D = what Q misses, tapered to zero with distance

    model = emulators.AGLGP().fit(X, y)
    mean, std = model.predict(XX, return_std=True)
    trend, detail = model.parts(XX)
"""

from emulators.models.additive.model import AGLGP, FSA, PIC, LocalGP, ReducedRankGP

__all__ = ["AGLGP", "FSA", "PIC", "LocalGP", "ReducedRankGP"]
