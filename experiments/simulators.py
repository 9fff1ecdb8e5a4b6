"""Small physical simulators with 6 to 24 inputs, for judging defaults on what users' models are like.

Each solves its equations for rows of the unit cube. Defaults may be tuned on `TUNING`. `HELD_OUT` only checks them.
"""

from collections.abc import Callable

import numpy as np

from emulators.arrays import Indices
from experiments.assorted import Array, Response


def _between(share: Array, low: float, high: float) -> Array:
    return low + (high - low) * share


def _decades(share: Array, low: float, high: float) -> Array:
    return low * (high / low) ** share


def _integrate(slope: Callable[[Array], list[Array]], start: list[Array], step: Array | float, steps: int) -> Array:
    """The states at each step of the classical Runge-Kutta method, (steps, states, rows)."""
    state, path = np.array(start), []
    for _ in range(steps):
        first = np.array(slope(state))
        second = np.array(slope(state + step / 2 * first))
        third = np.array(slope(state + step / 2 * second))
        state = state + step / 6 * (first + 2 * second + 2 * third + np.array(slope(state + step * third)))
        path.append(state)
    return np.array(path)


def _laplacian(conductances: Array, ends: Indices, nodes: int) -> Array:
    """Of a network for each row. conductances: (rows, edges). ends: (edges, 2)."""
    incidence = np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]]
    return (incidence.T * conductances[:, None, :]) @ incidence


def _grid_edges(rows: int, columns: int) -> Indices:
    index = np.arange(rows * columns).reshape(rows, columns)
    pairs = (index[:, :-1], index[:, 1:]), (index[:-1], index[1:])
    return np.vstack([np.column_stack([one.ravel(), other.ravel()]) for one, other in pairs])


def aquifer(*modes: Array) -> Array:
    """The head at a well in a square aquifer whose log conductivity is a sum of cosine modes."""
    size, ends = 7, _grid_edges(7, 7)
    across, along = (np.mean(part, axis=1) / (size - 1) for part in np.divmod(ends, size))
    orders = sorted(np.ndindex(5, 5), key=np.linalg.norm)[: len(modes)]
    shapes = [np.cos(np.pi * i * across) * np.cos(np.pi * j * along) / (1 + (i * i + j * j) / 3) for i, j in orders]
    matrix = _laplacian(np.exp((2.4 * np.transpose(modes) - 1.2) @ shapes), ends, size**2)[:, size:, size:]
    return np.asarray(np.linalg.inv(matrix)[:, 23, 23], float)


def tower(*x: Array) -> Array:
    """The largest drift between the storeys of a shear building under wind, from their stiffnesses and loads."""
    stiffness, load = _between(np.array(x[:6]), 0.4, 2.0), _between(np.array(x[6:]), 0.5, 1.5)
    shear = np.cumsum((load * np.arange(1, 7)[:, None] ** 0.5)[::-1], axis=0)[::-1]
    return (shear / (stiffness * np.linspace(3, 1, 6)[:, None])).max(axis=0)


def shaft(*x: Array) -> Array:
    """The second natural frequency of a chain of twelve discs on springs."""
    inertia, stiffness = (_between(np.transpose(half), 0.4, 1.6) for half in (x[:12], x[12:]))
    matrix = _laplacian(stiffness, _grid_edges(1, 13), 13)[:, 1:, 1:]
    return np.sqrt(np.linalg.eigvalsh(matrix / np.sqrt(inertia[:, :, None] * inertia[:, None, :]))[:, 1])


def drug(*x: Array) -> Array:
    """The concentration in the blood a day after a dose, with two compartments and an enzyme that saturates."""
    dose, uptake, volume = _between(x[0], 50, 400), _decades(x[1], 0.2, 2), _between(x[2], 20, 60)
    out, back, most = _decades(x[3], 0.05, 0.5), _decades(x[4], 0.05, 0.5), _between(x[5], 4, 20)
    half, renal = _decades(x[6], 1, 8), _between(x[7], 0.01, 0.1)

    def slope(state: Array) -> list[Array]:
        gut, blood, tissue = state
        exchange, cleared = out * blood - back * tissue, most * blood / (half * volume + blood) + renal * blood
        return [-uptake * gut, uptake * gut - exchange - cleared, exchange]

    return _integrate(slope, [dose, 0 * dose, 0 * dose], 0.2, 120)[-1, 1] / volume


def runaway(*x: Array) -> Array:
    """The peak temperature of a cooled batch reactor, which runs away where the cooling is too weak."""
    wall, rise, cooling = _between(x[0], 295, 320), _between(x[1], 40, 100), _between(x[2], 1.5, 6)
    barrier, rate, order = _between(x[3], 6000, 8000), _decades(x[4], 0.15, 0.5), _between(x[5], 1, 2)

    def slope(state: Array) -> list[Array]:
        reaction = rate * np.exp(barrier * (1 / 310 - 1 / state[1])) * np.maximum(state[0], 0) ** order
        return [-reaction, rise * reaction - cooling * (state[1] - wall)]

    return _integrate(slope, [np.ones(len(wall)), wall], 0.004, 750)[:, 1].max(axis=0)


def coating(*x: Array) -> Array:
    """The mean reflectance of four thin films on glass over the visible band, from their thicknesses and indices."""
    waves = np.linspace(450, 650, 9)[:, None]
    admittance = np.full((len(waves), len(x[0])), 1.52 + 0j)
    for layer, (nominal, depth) in enumerate([(1.7, 75), (2.1, 65), (2.1, 65), (1.38, 100)]):
        index = nominal * _between(x[4 + layer], 0.92, 1.08)
        turn = 1j * np.tan(2 * np.pi * index * depth * _between(x[layer], 0.7, 1.3) / waves)
        admittance = index * (admittance + index * turn) / (index + admittance * turn)
    return np.mean(np.abs((1 - admittance) / (1 + admittance)) ** 2, axis=0)


def ball(*x: Array) -> Array:
    """How far a spinning ball flies against drag and wind."""
    speed, angle, wind = _between(x[0], 20, 70), _between(x[1], 0.15, 1.1), _between(x[2], -10, 10)
    area = _between(x[3], 0.9, 1.3) * _between(x[4], 0.02, 0.04) ** 2 * np.pi / 2 / _between(x[5], 0.04, 0.15)
    drag, lift = area * _between(x[6], 0.2, 0.5), area * _between(x[7], 0, 0.2)

    def slope(state: Array) -> list[Array]:
        u, v = state[2] - wind, state[3]
        air = np.hypot(u, v)
        return [state[2], v, -air * (drag * u + lift * v), -9.81 - air * (drag * v - lift * u)]

    path = _integrate(slope, [0 * speed, 0 * speed, speed * np.cos(angle), speed * np.sin(angle)], 0.05, 300)
    landed, rows = np.argmax(path[:, 1] < 0, axis=0), np.arange(len(speed))
    (before, above), (after, below) = path[landed - 1, :2, rows].T, path[landed, :2, rows].T
    return before + (after - before) * above / (above - below)


def pests(*x: Array) -> Array:
    """The mean density of prey over a season of the Rosenzweig-MacArthur model."""
    growth, room, attack = _between(x[0], 0.5, 1.5), _between(x[1], 2, 6), _between(x[2], 0.5, 1.5)
    handling, gain, death = _between(x[3], 0.3, 0.9), _between(x[4], 0.3, 0.7), _between(x[5], 0.15, 0.5)

    def slope(state: Array) -> list[Array]:
        eaten = attack * state[0] * state[1] / (1 + attack * handling * state[0])
        return [growth * state[0] * (1 - state[0] / room) - eaten, gain * eaten - death * state[1]]

    return _integrate(slope, [_between(x[6], 0.5, 2), _between(x[7], 0.2, 1)], 0.1, 150)[:, 0].mean(axis=0)


def line(*x: Array) -> Array:
    """The share of parts that five stations in a row turn away, each a queue with room for twelve."""
    flow = arrivals = _between(x[0], 0.3, 1.1)
    for speed, scrap in zip(x[1:6], x[6:], strict=True):
        load = flow / _between(speed, 0.8, 1.8) * (1 + 0.2 * scrap)
        flow = flow * (1 - load**12 / np.sum(load ** np.arange(13)[:, None], axis=0))
    return 1 - flow / arrivals


def mains(*x: Array) -> Array:
    """The lowest pressure head in a looped water network, from twelve pipes' diameters and the demand."""
    ends, bore = _grid_edges(3, 3), _between(np.transpose(x[:12]), 0.15, 0.35)
    demand = np.outer(_between(x[12], 0.006, 0.012), np.ones(8)) * (1 + np.outer(x[13], np.arange(8) / 7))
    resistance, flow = 10.67 * 500 / (120**1.852 * bore**4.87), np.full(bore.shape, 0.02)
    for _ in range(40):
        conductance = 1 / (resistance * (np.abs(flow) + 1e-7) ** 0.852)
        loss = np.linalg.solve(_laplacian(conductance, ends, 9)[:, 1:, 1:], demand[:, :, None])[:, :, 0]
        heads = np.pad(loss, ((0, 0), (1, 0)))
        flow = (flow + conductance * (heads[:, ends[:, 1]] - heads[:, ends[:, 0]])) / 2
    return 50 - loss.max(axis=1)


def ladder(*x: Array) -> Array:
    """The gain of a seventh-order LC filter just inside its pass band, from its parts and its two resistors."""
    parts = np.array([1.17, 1.41, 2.08, 1.56, 2.08, 1.41, 1.17])[:, None] * _between(np.array(x[:7]), 0.85, 1.15)
    volts, amperes = np.ones(len(x[0]), complex), 1 / _between(x[7], 0.7, 1.4) + 0j
    for index, part in enumerate(parts):
        volts, amperes = (
            (volts + 0.95j * part * amperes, amperes) if index % 2 else (volts, amperes + 0.95j * part * volts)
        )
    return -20 * np.log10(np.abs(volts + _between(x[8], 0.7, 1.4) * amperes))


def plume(*x: Array) -> Array:
    """The concentration on the ground downwind of a warm stack, by a Gaussian plume."""
    source, wind, stack = _between(x[0], 10, 100), _between(x[1], 1.5, 10), _between(x[2], 20, 60)
    far, aside, heat = _between(x[3], 800, 4000), _between(x[4], 0, 200), _between(x[5], 2, 30)
    wide = _between(x[6], 0.06, 0.16) * far / np.sqrt(1 + 1e-4 * far)
    tall = _between(x[7], 0.04, 0.1) * far / np.sqrt(1 + 8e-4 * far)
    height, decay = stack + 21.4 * heat**0.75 / wind, np.exp(-_between(x[8], 0, 5e-4) * far / wind)
    return source * decay / (np.pi * wind * wide * tall) * np.exp(-((aside / wide) ** 2 + (height / tall) ** 2) / 2)


def diode(*x: Array) -> Array:
    """The largest power of a solar cell, by the single-diode model."""
    light, heat, ideality = _between(x[0], 0.5, 9), _between(x[1], 270, 350), _between(x[2], 1, 1.6)
    dark = _decades(x[3], 1e-10, 1e-7) * (heat / 300) ** 3 * np.exp(13000 / ideality * (1 / 300 - 1 / heat))
    series, shunt, thermal = _between(x[4], 0.002, 0.05), _decades(x[5], 1, 100), 8.617e-5 * heat * ideality
    junction = np.linspace(0, 1, 800)[:, None] * thermal * np.log1p(light / dark)
    current = light - dark * np.expm1(junction / thermal) - junction / shunt
    return (current * (junction - series * current)).max(axis=0)


def cascade(*x: Array) -> Array:
    """The active share at the end of a chain of five enzyme switches, each with its own rates and saturation."""
    active = _between(x[0], 0.2, 0.8)
    for stage in range(5):
        on, off = 2 * active * _between(x[1 + stage], 0.7, 1.4), _between(x[6 + stage], 0.7, 1.4)
        half = _decades(x[11 + stage], 0.3, 2)
        total = off - on + half * (on + off)
        active = 2 * on * half / (total + np.sqrt(total**2 - 4 * (off - on) * on * half))
    return active


TUNING = (
    Response("aquifer", 20, 160, aquifer),
    Response("tower", 12, 120, tower),
    Response("drug", 8, 80, drug),
    Response("runaway", 6, 60, runaway),
    Response("coating", 8, 80, coating),
    Response("ball", 8, 64, ball),
    Response("line", 11, 100, line),
)

HELD_OUT = (
    Response("shaft", 24, 200, shaft),
    Response("pests", 8, 80, pests),
    Response("mains", 14, 120, mains),
    Response("ladder", 9, 90, ladder),
    Response("plume", 9, 80, plume),
    Response("diode", 6, 50, diode),
    Response("cascade", 16, 130, cascade),
)
