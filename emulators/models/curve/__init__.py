"""An emulator of whole curves: traces, polars, spectra.

Principal components describe curves that change in height. A front that moves, or a resonance that shifts, takes very
many of them, and their scores swing too fast to be learnt. So the curves are first aligned, each by a warp of its axis,
and both the warps and the aligned shapes are emulated by their principal components:

    y(x, t) = shape(x, warp(x, t))

Where the warp is unsure, the mean is smoothed over it, and the band widens across the front. Several alignments are
tried, of which one leaves the curves as they are, and the best are mixed by how well they predict left-out runs.

    model = emulators.create("curve", grid=times).fit(X, Y)
    low, high = model.interval(XX)
"""

from emulators.models.curve.model import CurveGP

__all__ = ["CurveGP"]
