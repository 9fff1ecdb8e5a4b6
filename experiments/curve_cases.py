"""Simulators that return a curve. Each takes rows on the unit cube, and gives its grid and the curves."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfc

from emulators.arrays import Matrix, Vector

Case = Callable[[Matrix], tuple[Vector, Matrix]]


def _between(X: Matrix, *ranges: tuple[float, float]) -> list[Matrix]:
    """Each input as a column, evenly in its logarithm."""
    return [low * (high / low) ** X[:, [j]] for j, (low, high) in enumerate(ranges)]


def _solve(slopes: Callable[..., list[Matrix]], start: list[Matrix], times: Vector) -> Matrix:
    """All runs' equations as one system: (states, runs, times)."""
    first = np.array(np.broadcast_arrays(*start))

    def rates(t: float, state: Vector) -> Vector:
        return np.ravel(slopes(t, *state.reshape(first.shape)))

    found = solve_ivp(rates, (0, times[-1]), first.ravel(), t_eval=times, rtol=1e-7, atol=1e-10)
    return found.y.reshape(len(start), -1, len(times))


def breakthrough(X: Matrix, points: int = 120) -> tuple[Vector, Matrix]:
    """A decaying tracer's front at the end of a column. The slowest never arrive."""
    speed, dispersion, delay, decay = _between(X, (0.5, 2), (0.001, 0.01), (1, 3), (0.02, 0.3))
    t = np.linspace(0, 4, points + 1)[1:]
    return t, erfc((delay - speed * t) / np.sqrt(4 * dispersion * delay * t)) / 2 * np.exp(-decay * delay / speed)


def absorber(X: Matrix) -> tuple[Vector, Matrix]:
    """The two resonances of a mass with a tuned absorber."""
    stiffness, mass, tuning, damping = _between(X, (0.6, 1.8), (0.1, 0.4), (0.8, 1.2), (0.03, 0.1))
    w = np.linspace(0.2, 2.2, 200)
    coupling = mass * (tuning**2 * stiffness + 2j * damping * w)
    return w, np.abs(1 / (stiffness - w**2 + 0.04j * w + coupling - coupling**2 / (coupling - mass * w**2)))


def ringing(X: Matrix) -> tuple[Vector, Matrix]:
    """The step response of a loaded RLC circuit."""
    R, L, C, gain = _between(X, (0.2, 1), (0.5, 2), (0.5, 2), (0.8, 1.2))
    t = np.linspace(0, 25, 150)
    decay = R / (2 * L)
    pace = np.sqrt(1 / (L * C) - decay**2 + 1e-12j)
    return t, gain * (1 - np.exp(-decay * t) * (np.cos(pace * t) + decay / pace * np.sin(pace * t)).real)


def epidemic(X: Matrix) -> tuple[Vector, Matrix]:
    """The infectious share in an SEIR model."""
    contact, onset, recovery, seed = _between(X, (0.3, 0.9), (0.15, 0.5), (0.08, 0.2), (1e-5, 1e-3))
    t = np.linspace(0, 160, 100)

    def slopes(t: float, s: Matrix, e: Matrix, i: Matrix) -> list[Matrix]:
        return [-contact * s * i, contact * s * i - onset * e, onset * e - recovery * i]

    return t, _solve(slopes, [1 - seed, 0 * seed, seed], t)[2]


def cooling(X: Matrix) -> tuple[Vector, Matrix]:
    """A fin's temperature along its length. Nothing moves, so there is nothing to align."""
    m, tip, base, air, source = _between(X, (0.5, 4), (0.1, 2), (350, 450), (280, 310), (1, 30))
    x = np.linspace(0, 1, 50)
    shape = (np.cosh(m * (1 - x)) + tip * np.sinh(m * (1 - x))) / (np.cosh(m) + tip * np.sinh(m))
    return x, air + (base - air) * shape + source * np.sin(np.pi * x) / m


def predators(X: Matrix) -> tuple[Vector, Matrix]:
    """The cycles of Lotka and Volterra's prey."""
    growth, death, prey = _between(X, (0.7, 1.4), (0.7, 1.4), (1.5, 3))
    t = np.linspace(0, 18, 150)
    return t, _solve(lambda t, u, v: [growth * u * (1 - v), death * v * (u - 1)], [prey, 1 + 0 * prey], t)[0]


def titration(X: Matrix) -> tuple[Vector, Matrix]:
    """The pH of a diprotic acid as base is added: two fronts."""
    acid, first, second, base = _between(X, (0.06, 0.14), (1e-4, 1e-2), (1e-8, 1e-6), (0.08, 0.12))
    volume = np.linspace(0, 3, 120)
    low, high = np.zeros((len(X), 120)), np.full((len(X), 120), 14.0)
    for _ in range(40):
        h = 10 ** -((low + high) / 2)
        charge = (first * h + 2 * first * second) / (h**2 + first * h + first * second)
        sour = h - 1e-14 / h + (base * volume - acid * charge) / (1 + volume) > 0
        low, high = np.where(sour, (low + high) / 2, low), np.where(sour, high, (low + high) / 2)
    return volume, low


def bode(X: Matrix) -> tuple[Vector, Matrix]:
    """A filter's gain in decibels, with a peak and a notch, over a logarithmic grid."""
    peak, quality, ratio, pole, gain = _between(X, (3e2, 3e3), (2, 10), (3, 8), (1e4, 1e5), (1, 5))
    f = np.geomspace(10, 1e6, 200)
    s, notch = 1j * f / peak, 1j * f / (peak * ratio)
    return f, 20 * np.log10(np.abs(gain * (1 + notch / 8 + notch**2) / (1 + s / quality + s**2) / (1 + 1j * f / pole)))


def shock(X: Matrix) -> tuple[Vector, Matrix]:
    """A pressure that falls along a chord, and jumps back at a shock."""
    mach, thickness, angle = X.T[:, :, None]
    x = np.linspace(0, 1, 100)
    place = 0.25 + 0.45 * mach**1.5 + 0.15 * thickness * angle
    suction = (0.6 + 0.5 * angle) * (1 - np.exp(-25 * x)) + (0.2 + 0.4 * thickness) * x
    return x, np.where(x < place, -suction, -(0.3 + 0.2 * thickness) * (1 - x) / (1 - place) + 0.1)


def dosing(X: Matrix) -> tuple[Vector, Matrix]:
    """A drug's level under saturating elimination, with a dose at fixed times."""
    uptake, most, half, volume, exchange, dose = _between(X, (0.5, 3), (0.3, 1), (0.2, 2), (0.7, 1.4), (0.1, 1), (2, 5))
    t = np.linspace(0, 24, 97)

    def slopes(t: float, blood: Matrix, tissue: Matrix) -> list[Matrix]:
        inflow = sum(dose * uptake**2 * (t - at) * np.exp(-uptake * (t - at)) for at in (0, 8, 16) if t >= at)
        return [
            inflow / volume - most * blood / (half + blood) - exchange * (blood - tissue),
            exchange * (blood - tissue),
        ]

    return t, _solve(slopes, [0 * dose, 0 * dose], t)[0]


CASES: dict[str, tuple[Case, int, int]] = {
    "breakthrough": (breakthrough, 4, 40),
    "absorber": (absorber, 4, 50),
    "ringing": (ringing, 4, 40),
    "epidemic": (epidemic, 4, 40),
    "cooling": (cooling, 5, 40),
    "predators": (predators, 3, 40),
    "titration": (titration, 4, 50),
    "bode": (bode, 5, 50),
    "shock": (shock, 3, 30),
    "dosing": (dosing, 6, 60),
}
"""Each with its numbers of inputs and of runs. The last four were kept aside while the emulator was tuned."""
