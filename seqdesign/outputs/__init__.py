"""What a run returns. Each kind of output is one file, named in `_KINDS` so that a stored campaign finds it again."""

from collections.abc import Iterable, Mapping
from typing import Any

from seqdesign.outputs.curve import Curve
from seqdesign.outputs.output import Output, Plain, check_values

__all__ = ["Curve", "Output", "Plain", "check_values", "outputs_of"]

_KINDS: dict[str, type[Output]] = {Output.kind: Output, Curve.kind: Curve}


def outputs_of(setup: Mapping[str, Any] | None, names: Iterable[str]) -> dict[str, Output]:
    """These outputs as a set-up's record describes them. One that it says nothing of is a plain number."""
    described = (setup or {}).get("outputs", {})
    return {name: _from_json(**described[name]) if name in described else Plain() for name in names}


def _from_json(kind: str, **options: Any) -> Output:
    if kind not in _KINDS:
        raise ValueError(f"This campaign has an output of the kind {kind!r}, which this seqdesign lacks. Upgrade it.")
    return _KINDS[kind](**options)
