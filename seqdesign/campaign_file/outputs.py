"""The keys under [outputs] that say what kind of thing an output is, and not where it is found."""

from typing import TYPE_CHECKING

from seqdesign.campaign_file.section import Section
from seqdesign.names import find, hint, quoted

if TYPE_CHECKING:
    from seqdesign.outputs import Output

KIND_KEYS = ("low", "high", "transform")
MISSPELT = {"min": "Write low.", "max": "Write high.", "limits": "Write low and high."}
MISSPELT |= dict.fromkeys(["log", "scale"], 'Write transform = "log".')
_TRANSFORMS = ("auto", "log", "logit", "none")


def kind_of(entry: Section) -> "Output | None":
    """What one output's entry describes; None if it has none of these keys."""
    if not entry.values.keys() & KIND_KEYS:
        return None
    from seqdesign.outputs import Output  # here, so that a file without any need not wait for the emulators

    low, high, transform = entry.number("low"), entry.number("high"), entry.text("transform") or "auto"
    try:
        return Output(low, high, transform=transform_name(transform))
    except ValueError as error:
        raise entry.fault(None, f"output {quoted(entry.trail[-1])}: {error}") from None


def transform_name(text: str) -> str | None:
    """A transform as a file or an option names it, where "none" stands for None."""
    own = find(text, _TRANSFORMS)
    if own is None:
        raise ValueError(f"There is no transform {quoted(text)}. {hint(text, _TRANSFORMS)}")
    return None if own == "none" else own
