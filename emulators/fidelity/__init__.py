"""An emulator of a costly simulator that also learns from cheaper, coarser versions of it.

    model = emulators.create("multi-fidelity").fit(X, y, level=level)    # 0 is the coarsest
    model.predict(XX)                                                    # of the finest

The levels are fitted from the coarsest up, as in recursive co-kriging (Le Gratiet and Garnier 2014). With u the
prediction of a coarser level at x + s, and e its error there, a finer one is

    z(x) = β₀ + β₁ u + β₂ u² + (β₁ + 2 β₂ u) e + δ(x, u)

The small shift s moves a front or a peak to where the finer level has it, which no smooth δ could do.
The error's covariance is part of the finer level's, so the sites need not be nested. The discrepancy δ is a structured
process that has u as one more input (Perdikaris et al. 2017). Its parameters are sampled, as a dozen runs say little
of them. Whether all this helps is judged by how well each fine run is predicted from the others; as far as it does
not, a model of the fine runs alone takes over.
"""

from emulators.fidelity.model import VERDICTS, MultiFidelityGP

__all__ = ["VERDICTS", "MultiFidelityGP"]
