"""A goal as it is typed: under [goal] in a campaign file, or as KEY=VALUE after `--goal`."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from seqdesign import goals
from seqdesign.campaign_file.section import Section
from seqdesign.campaign_file.syntax import read_toml
from seqdesign.names import fold, quoted

_LONGEST_VALUE = 10_000


def goal_of_file(top: Section, elsewhere: Mapping[str, str]) -> goals.Goal | None:
    """The file's goal, if it has one. `elsewhere` has advice on keys that are known, but not under [goal]."""
    if "goal" not in top:
        return None
    if isinstance(top.values["goal"], str) and fold(top.values["goal"]) == goals.default().name:
        return goals.default()
    section = top.section("goal", '[goal] followed by minimize = "drag"')
    if misplaced := [key for key in section.values if key in elsewhere]:
        raise section.fault(misplaced[0], f"{misplaced[0]} is a setting. {elsewhere[misplaced[0]]}")
    if "tolerance" in section:
        section.values["tolerance"] = section.number("tolerance", positive=True)
    try:
        return goals.from_table(section.values, top.file.parent)
    except (ValueError, TypeError) as error:
        raise top.fault("goal", str(error)) from None


def goal_of_options(options: Sequence[str]) -> goals.Goal | None:
    """The goal that the uses of `--goal` add up to: the keys of [goal], or one file that has that table."""
    if not options:
        return None
    if len(options) == 1 and Path(options[0]).suffix.lower() == ".toml" and "=" not in options[0]:
        values, lines = read_toml(file := Path(options[0]))
        if goal := goal_of_file(Section({fold(key): value for key, value in values.items()}, file, lines), {}):
            return goal
        raise ValueError(f'{file} has no goal. Add [goal], and under it a line such as minimize = "drag".')
    given: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = option.partition("=")
        if not equals or not key.strip().replace("-", "_").isidentifier() or not text.strip():
            raise ValueError(
                f"--goal {quoted(option)} is not KEY=VALUE. Write it as in --goal minimize=drag "
                '--goal "subject_to=lift >= 0.8".'
            )
        given.setdefault(fold(key).replace("-", "_"), []).append(_value(text.strip()))
    try:
        return goals.from_table(
            {key: each[0] if len(each) == 1 else _joined(each) for key, each in given.items()}, Path()
        )
    except TypeError as error:
        raise ValueError(str(error)) from None


def _joined(values: list[Any]) -> list[Any]:
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def _value(text: str) -> Any:
    """As TOML reads it, except that a text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"] if len(text) <= _LONGEST_VALUE else text
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
