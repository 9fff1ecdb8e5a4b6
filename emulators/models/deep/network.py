"""The network from inputs to features, and its gradient.

One hidden layer holds ridges, s / √(1 + s²) of a linear s, which make steps and fronts, and as many bumps,
2 / (1 + r²) − ½ of a distance r, which make peaks and wells. Points come as columns, centred on the cube's middle.
The parameters are one vector: the logs named below, and then the blocks of `split`.
"""

import numpy as np

from emulators.arrays import Matrix, Vector
from emulators.formulas.expression import Expression, distances, join
from emulators.kriging.linalg import add_multiple, dot
from emulators.kriging.native import compiled

RATE = 0  # inverse length common to all inputs
WARP = 1  # size of the inputs' displacements
STRETCH = 2  # size of the latent input
SWELL = 3  # size of the log amplitude
GAIN = 4  # sharpness common to all units
ROUGH = 5  # odds of the local part's share of the variance
FINE = 6  # its squared inverse length over the global part's
NOISE = 7
SCALARS = 8

# On a plateau the likelihood grows without end as the amplitude shrinks, so the log amplitude is squashed.
_SWELL_LIMIT = 1.5
_CENTRES = 0.3  # a bump's centre is its weights times this
_TIE = 0.5  # an input that matters to the process is likely to matter to the network


@compiled
def split(values: Vector, width: int) -> tuple[Vector, Vector, Vector, Vector, Matrix, Matrix]:
    """Views of each input's log rate and log relevance, each unit's log gain and bias, and the two layers' weights."""
    first = SCALARS + 2 * width
    units = (len(values) - first) // (2 * width + 4)
    second = first + 2 * units
    third = second + units * width
    return (
        values[SCALARS : SCALARS + width],
        values[SCALARS + width : first],
        values[first : first + units],
        values[first + units : second],
        values[second:third].reshape((units, width)),
        values[third:].reshape((width + 2, units)),
    )


@compiled
def _size_index(output: int, width: int) -> int:
    return WARP if output < width else STRETCH if output == width else SWELL


@compiled
def forward_pass(values: Vector, columns: Matrix) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """The features: warped inputs, latent input and log amplitude. Then each layer before them, for `backward_pass`."""
    width, n = columns.shape
    rates, relevances, gains, biases, inward, outward = split(values, width)
    units = len(gains)
    sums, hidden, outputs = np.zeros((units, n)), np.empty((units, n)), np.zeros((width + 2, n))
    for unit in range(units):
        gain, total, ridge = np.exp(values[GAIN] + gains[unit]), sums[unit], unit % 2 == 0
        for k in range(width):
            scale, column = gain * np.exp(relevances[k] + _TIE * rates[k]), columns[k]
            if ridge:
                add_multiple(total, scale * inward[unit, k], column)
            else:
                centre = _CENTRES * inward[unit, k]
                for i in range(n):
                    total[i] += (scale * (column[i] - centre)) ** 2
        level, bias = hidden[unit], gain * biases[unit]
        if ridge:
            for i in range(n):
                total[i] += bias
                level[i] = total[i] / np.sqrt(1.0 + total[i] ** 2)
        else:
            for i in range(n):
                level[i] = 2.0 / (1.0 + total[i]) - 0.5
    for k in range(width + 2):
        size = np.exp(values[_size_index(k, width)])
        for unit in range(units):
            add_multiple(outputs[k], size * outward[k, unit], hidden[unit])
    features = outputs.copy()
    for k in range(width):
        rate = np.exp(values[RATE] + rates[k])
        for i in range(n):
            features[k, i] = rate * (columns[k, i] + outputs[k, i])
    for i in range(n):
        features[width + 1, i] /= np.sqrt(1.0 + (outputs[width + 1, i] / _SWELL_LIMIT) ** 2)
    return features, outputs, hidden, sums


def forward_formula(values: Vector, centred: Expression) -> tuple[Expression, Expression]:
    """`forward_pass` for one point: the warped and latent inputs, and the log amplitude."""
    width = centred.size
    rates, relevances, gains, biases, inward, outward = split(values, width)
    gain, scaled = np.exp(values[GAIN] + gains), np.exp(relevances + _TIE * rates)
    ridges = (centred @ (inward[::2] * scaled).T + biases[::2]) * gain[::2]
    bumps = distances(centred * scaled, (_CENTRES * inward[1::2] * scaled).T) * gain[1::2] ** 2
    hidden = join([ridges / np.sqrt(1.0 + ridges**2), 2.0 / (1.0 + bumps) - 0.5])
    sizes = np.exp(values[[WARP] * width + [STRETCH, SWELL]])
    outputs = hidden @ (sizes[:, None] * np.hstack([outward[:, ::2], outward[:, 1::2]])).T
    places = join([(centred + outputs[:width]) * np.exp(values[RATE] + rates), outputs[width]])
    return places, outputs[-1] / np.sqrt(1.0 + (outputs[-1] / _SWELL_LIMIT) ** 2)


@compiled
def backward_pass(
    values: Vector, columns: Matrix, layers: tuple[Matrix, Matrix, Matrix, Matrix], by_place: Matrix, by_swell: Vector
) -> Vector:
    """The gradient by the parameters, from those by the warped and latent inputs and by the log amplitude."""
    width, n = columns.shape
    features, outputs, hidden, sums = layers
    gradient = np.zeros(len(values))
    rates, relevances, gains, biases, inward, outward = split(values, width)
    by_rate, by_relevance, by_gain, by_bias, by_inward, by_outward = split(gradient, width)
    by_hidden, ones = np.zeros(hidden.shape), np.full(n, 1.0)
    for i in range(n):
        squash = 1.0 + (outputs[width + 1, i] / _SWELL_LIMIT) ** 2
        by_swell[i] /= squash * np.sqrt(squash)
    for k in range(width + 2):
        pull, rate, index = by_place[k] if k <= width else by_swell, 1.0, _size_index(k, width)
        if k < width:
            rate, by_rate[k] = np.exp(values[RATE] + rates[k]), dot(pull, features[k])
            gradient[RATE] += by_rate[k]
        gradient[index] += rate * dot(pull, outputs[k])
        size = rate * np.exp(values[index])
        for unit in range(len(gains)):
            by_outward[k, unit] = size * dot(pull, hidden[unit])
            add_multiple(by_hidden[unit], size * outward[k, unit], pull)

    squares = columns.copy()
    for k in range(width):
        for i in range(n):
            squares[k, i] *= columns[k, i]
    for unit in range(len(gains)):
        gain, total, pull, ridge = np.exp(values[GAIN] + gains[unit]), sums[unit], by_hidden[unit], unit % 2 == 0
        if ridge:
            for i in range(n):
                pull[i] /= (1.0 + total[i] ** 2) * np.sqrt(1.0 + total[i] ** 2)
        else:
            for i in range(n):
                pull[i] *= -2.0 / (1.0 + total[i]) ** 2
        net = dot(pull, ones)
        if ridge:
            by_bias[unit], by_gain[unit] = gain * net, gain * net * biases[unit]
        for k in range(width):
            scale, moment = gain * np.exp(relevances[k] + _TIE * rates[k]), dot(pull, columns[k])
            if ridge:
                by_inward[unit, k], by_scale = scale * moment, scale * moment * inward[unit, k]
            else:
                centre = _CENTRES * inward[unit, k]
                by_inward[unit, k] = -2.0 * _CENTRES * scale**2 * (moment - centre * net)
                by_scale = 2.0 * scale**2 * (dot(pull, squares[k]) - 2.0 * centre * moment + centre**2 * net)
            by_gain[unit] += by_scale
            by_relevance[k] += by_scale
            by_rate[k] += _TIE * by_scale
        gradient[GAIN] += by_gain[unit]
    return gradient
