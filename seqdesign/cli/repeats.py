"""Options that are given more than once. Lists add up; for any other option, no value is dropped without a word."""

from collections.abc import Iterator, Sequence
from typing import Any

from typer.core import TyperGroup

from seqdesign.stderr import say


class Commands(TyperGroup):
    """The group of commands, which looks at each command's options before they are parsed."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        given: dict[str, list[str]] = {}
        for option, value in _single_values(command.params if command else [], rest):
            given.setdefault(option, []).append(value)
        for option, values in given.items():
            if len(set(values)) > 1:
                if option == "--output":
                    raise ValueError("--output takes one column. Run the command once for each output.")
                say(
                    f"Warning: {option} takes one value but was given {len(values)}. The last, {values[-1]!r}, is used."
                )
        return name, command, rest


def _single_values(parameters: Sequence[Any], arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each use of an option that keeps only one value, in any of the forms -n 4, -n4, --seed 4 and --seed=4."""
    options = {flag: p for p in parameters for flag in p.opts if flag.startswith("-") and not p.is_flag}
    words = iter(arguments)
    for word in words:
        if word == "--":
            return
        flag, joined, value = word.partition("=") if word.startswith("--") else (word[:2], word[2:], word[2:])
        if flag in options:
            value = value if joined else next(words, "")
            if not options[flag].multiple:
                yield options[flag].opts[0], value
