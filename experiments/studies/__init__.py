"""The papers' studies, and ours. A study is a function from `Settings` to `Findings`; add a new one to `STUDIES`."""

from collections.abc import Callable

from experiments.studies import ba_joseph, choosing, meng_ng, montagna_tokdar, ours, tabled, xiong
from experiments.studies.findings import Findings
from experiments.studies.settings import Settings

STUDIES: dict[str, Callable[[Settings], Findings]] = {
    "ours": ours.ours,
    "strategies": choosing.strategies,
    "peak": montagna_tokdar.peak,
    "surfaces": montagna_tokdar.surfaces,
    "campaigns-2d": montagna_tokdar.campaigns_2d,
    "campaigns-6d": montagna_tokdar.campaigns_6d,
    "lgbb": tabled.lgbb,
    "composite-1d": ba_joseph.composite_1d,
    "stationary-draws": ba_joseph.stationary_draws,
    "wavy": ba_joseph.wavy,
    "michalewicz": ba_joseph.michalewicz,
    "heat-exchanger": tabled.heat_exchanger,
    "borehole": ba_joseph.borehole,
    "warped-1d": xiong.warped_1d,
    "warped-adaptive": xiong.warped_adaptive,
    "warped-functions": xiong.warped_functions,
    "ripple": meng_ng.ripple,
    "camel": meng_ng.camel,
}
