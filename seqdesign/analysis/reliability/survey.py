"""A weighted sample of the inputs that dwells where the output is, or may be, beyond a threshold."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtrit
from scipy.stats import qmc

from emulators.arrays import Matrix, Rows, Vector
from seqdesign.analysis.reliability.exceedance import Exceedance
from seqdesign.analysis.reliability.normals import NormalInputs
from seqdesign.analysis.reliability.proposal import Proposal, systematic
from seqdesign.analysis.reliability.regions import PLAUSIBLE, Margins, climb, scout
from strategies.contour import Blend

LEVEL = 0.95

_BLOCKS = 16
_COMPONENTS = 4  # of the posterior, for the search and for points far from the threshold
_PILOT = 1024
_FEWEST, _AMPLE, _MOST = 2048, 16384, 65536
_IN_DOUBT = 1024  # the sample doubles until this many points need the whole posterior: so it grows as the doubt shrinks
_PRECISION = 0.02  # or until the sampling error is this share of the probability; thrice that in an ample sample
_AIMS = {0.0: 0.55, 1.0: 0.3, 3.0: 0.15}  # the share of the points for the event, by the factor on the emulator's sd


@dataclass(frozen=True)
class Survey:
    """Points whose `weights` add up to the probability of any set that they cover.

    exceedance: of the rarer of the event and its opposite, which keeps the digits of a probability near 1.
    flipped:    whether that is the opposite.
    scores, rows, points: the same points as standard normals, in the user's units, and on the unit cube.
    z:          how many sds each point's mean is beyond the threshold; negative if it is not.
    """

    exceedance: Exceedance
    flipped: bool
    scores: Matrix
    rows: Rows
    points: Matrix
    weights: Vector
    z: Vector

    @property
    def sampling_error(self) -> float:
        """The half-width of the interval that would be left if the emulator were exact."""
        return _error_of_sum(self.weights * (self.z > 0))


def survey(exceedance: Exceedance, inputs: NormalInputs, rng: np.random.Generator, *, effort: int = 1) -> Survey:
    """Search the emulator, and sample what was found. effort: a power of two, which multiplies the points."""
    posterior, encode = exceedance.posterior, inputs.space.encode
    blend = Blend.of(posterior.components, posterior.weights, _COMPONENTS)
    flipped = bool(np.mean(exceedance.event.holds(blend.moments(encode(inputs.typical[:256]))[0])) > 0.5)
    event = exceedance.event.opposite() if flipped else exceedance.event

    def margins(scores: Matrix) -> tuple[Vector, Vector]:
        mean, variance = blend.moments(encode(rows := inputs.rows(scores)))
        return np.where(inputs.possible(rows), event.margin(mean), -np.inf), np.sqrt(np.nan_to_num(variance))

    proposal, sequence = _proposal(margins, inputs.width, rng), qmc.Sobol(inputs.width + 1, rng=rng)
    batches, count, in_doubt = [], 0, 0
    while not count or (in_doubt < _IN_DOUBT * effort and count < _MOST * effort):
        for _ in range(max(count // _FEWEST, 1)):
            scores, ratios = proposal.sample(sequence.random(_FEWEST))
            points = encode(rows := inputs.rows(scores))
            ratios, z = ratios * inputs.possible(rows), event.standardised(*blend.moments(points))
            near = np.flatnonzero((np.abs(z) < PLAUSIBLE) & (ratios > 0))
            if len(blend.parts) < len(posterior.components):
                z[near] = event.standardised(*posterior.moments(points[near]))
            batches.append((scores, rows, points, ratios, z))
            count, in_doubt = count + _FEWEST, in_doubt + len(near)
        terms = np.concatenate([ratios * (z > 0) for *_, ratios, z in batches])
        precision = _PRECISION / effort * (1 if count < _AMPLE * effort else 3)
        if _error_of_sum(terms) < precision * terms.sum() or (count >= _AMPLE and not terms.any()):
            break
    scores, rows, points, ratios, z = map(np.concatenate, zip(*batches, strict=True))
    weights = ratios / count / inputs.possible_share
    return Survey(replace(exceedance, event=event), flipped, scores, rows, points, weights, z)


def _error_of_sum(terms: Vector) -> float:
    """Equal runs of a Sobol sequence are each well spread, so their sums show its error, and err on the wide side."""
    blocks = terms.reshape(_BLOCKS, -1).sum(axis=1)
    return float(stdtrit(_BLOCKS - 1, (1 + LEVEL) / 2) * np.std(blocks, ddof=1) * np.sqrt(_BLOCKS))


def _proposal(margins: Margins, width: int, rng: np.random.Generator) -> Proposal:
    """One that covers what the searches found, fitted again to pilot samples that tell how much each region holds."""
    origin, shares = np.zeros((1, width)), qmc.Sobol(width + 1, rng=rng)
    everywhere = Proposal.mixed((2, Proposal.at(origin)), (1, Proposal.at(origin, 2.0, 2.0)))
    *doubtful, last = climb(margins, width, rng)
    climbed = Proposal.covering(np.vstack([last, *(each[:: len(doubtful)] for each in doubtful)]), rng)
    corners = scout(margins, width, rng)
    # The mass of a half-space lies just behind its nearest point, in a layer that thins with the distance.
    scouted = Proposal.at(corners * (1 + 0.8 / (1 + np.sum(corners**2, axis=1, keepdims=True))), along=0.35)
    found = Proposal.mixed((0.5, climbed.with_tails()), (0.35, scouted.with_tails()), (0.15, everywhere))
    proposal, pilots = found, []
    for _ in range(2):
        scores, ratios = proposal.sample(shares.random(_PILOT))
        pilots.append((scores, _wanted(ratios, *margins(scores))))
        scores, wanted = map(np.concatenate, zip(*pilots, strict=True))
        if not wanted.any():
            break
        drawn = scores[systematic(wanted, _PILOT, rng)]
        best = Proposal.mixed((1, Proposal.covering(drawn, rng)), (1, scouted), (0.1, everywhere)).weighed(drawn)
        proposal = Proposal.mixed((0.87, best.with_tails()), (0.13, found))
    return proposal


def _wanted(ratios: Vector, margin: Vector, sd: Vector) -> Vector:
    """How much of the sample should go to each pilot point. They add up to more, the more points share the weight."""
    wanted = np.zeros(len(ratios))
    for caution, share in _AIMS.items():
        mass = ratios * ndtr(margin / (caution * sd + 1e-30))
        if mass.sum() > 1e-100:
            mass = np.minimum(mass, mass.sum() / np.sqrt(len(mass)))  # so that one heavy point does not take all
            wanted += share * mass / mass.sum()
    return wanted / np.sum(wanted**2) if wanted.any() else wanted
