"""Options and display, by scikit-learn's conventions but without importing it."""

import html
import inspect
import sys
from typing import Any, Self

from emulators.options import check_choice


class NotFittedError(ValueError, AttributeError):
    """A model was used before it was fitted. It has the bases of scikit-learn's error, so that `hasattr` works."""


def not_fitted(message: str) -> Exception:
    """scikit-learn's own error in a program that has imported it, as any that catches it has, and else ours."""
    kind: type[Exception] = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", NotFittedError)
    return kind(message)


class Estimator:
    """An object whose `__init__` stores keyword-only options unchanged, under their own names."""

    def _check_options(self) -> None:
        raise NotImplementedError

    def _summary(self) -> dict[str, str]:
        """The facts that a notebook shows."""
        raise NotImplementedError

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        options, own = inspect.signature(type(self)).parameters, vars(self)
        return {option: own[option] if option in own else getattr(self, option) for option in options}

    def set_params(self, **options: Any) -> Self:
        for option in options:
            check_choice("option", option, self.get_params())
        self.__dict__.update(options)
        return self

    def clone(self, **changes: Any) -> Self:
        """An unfitted model with the same options, but for `changes`."""
        model = type(self)(**self.get_params()).set_params(**changes)
        model._check_options()
        return model

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags(estimator_type="regressor", target_tags=TargetTags(required=True), regressor_tags=RegressorTags())

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        shown = {option: repr(value) for option, value in self.get_params().items()}
        changed = (f"{option}={text}" for option, text in shown.items() if text != repr(defaults[option].default))
        return f"{type(self).__name__}({', '.join(changed)})"

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{key}</th><td>{html.escape(text)}</td></tr>" for key, text in self._summary().items())
        return f"<table><caption>{html.escape(type(self).__name__)}</caption>{''.join(rows)}</table>"
