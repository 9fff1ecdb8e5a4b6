"""A model behind a UM-Bridge server: how far a driven, damped oscillator swings. Needs `pip install umbridge`.

python server.py [PORT]
"""

import functools
import math
import sys
from typing import Any

import umbridge
from aiohttp import web


class Oscillator(umbridge.Model):
    """The model that the server offers."""

    def get_input_sizes(self, config: Any) -> list[int]:
        return [2]

    def get_output_sizes(self, config: Any) -> list[int]:
        return [1]

    def supports_evaluate(self) -> bool:
        return True

    def __call__(self, parameters: list[list[float]], config: Any) -> list[list[float]]:
        frequency, damping = parameters[0]
        return [[1 / math.hypot(1 - frequency**2, 2 * damping * frequency)]]


# serve_models has no option for the address, and would listen to the whole network.
web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models([Oscillator("oscillator")], int(sys.argv[1]) if len(sys.argv) > 1 else 4242)
