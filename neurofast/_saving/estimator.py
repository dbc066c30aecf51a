"""The base of all estimators, and how each declares what it saves."""

from collections.abc import Collection, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from neurofast._core.display import Summary
from neurofast._core.files import PathLike
from neurofast._saving.archive import ESTIMATOR_MODULES, write_archive
from neurofast._saving.migrations import FORMAT_VERSION, migrate

View = TypeVar("View")

_PICKLED_VERSION = "_neurofast_format"


class State(NamedTuple):
    """The attributes that make a fit, as names with spaces between. They are part of the format.

    They may hold None, numbers, strings, arrays, SpikeTrains, and lists, tuples and dicts of these.
    """

    always: str
    optional: Sequence[str] = ()  # groups that a fit has whole, or not at all

    def names(self) -> list[str]:
        return " ".join([self.always, *self.optional]).split()

    def lacking(self, present: Collection[str]) -> list[str]:
        begun = [group for group in self.optional if any(name in present for name in group.split())]
        return [name for name in State(self.always, begun).names() if name not in present]


class Estimator(BaseEstimator):
    """A scikit-learn estimator that `save` writes and `neurofast.load` restores."""

    _state: ClassVar[State]

    def save(self, path: PathLike) -> None:
        """Write the settings and the fit to a file that `neurofast.load` opens.

        Public attributes that you added, such as ``fit.session = "day 3"``, are saved too.

        Parameters
        ----------
        path : str or path-like
            Usually ending in ".npz". An existing file is replaced once the new one is whole.
        """
        check_is_fitted(self)
        own = vars(self)
        if lacking := self._state.lacking(own):
            raise ValueError(f"This fit lacks {', '.join(lacking)}; fit it again before saving.")
        kept = [name for name in own if name in self._state.names() or not name.startswith("_")]
        write_archive(path, self._saved_as()[0], {name: own[name] for name in kept})

    def _summary(self) -> Summary:
        """What a notebook shows of the fit."""
        return Summary([])

    def _repr_html_(self) -> str:
        if not hasattr(self, "converged_"):
            return Summary(["Not fitted."]).html(repr(self))
        facts, table = self._summary()
        if n_short := np.size(self.converged_) - np.count_nonzero(self.converged_):
            which = f"{n_short} of its fits" if np.size(self.converged_) > 1 else "The fit"
            facts = [*facts, f"{which} did not converge."]
        return Summary(facts, table).html(repr(self))

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {_PICKLED_VERSION: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles migrate as files do. Those of format version 1 do not state their version."""
        version = state.pop(_PICKLED_VERSION, 1)
        if version > FORMAT_VERSION:
            raise ValueError(f"This pickle has format version {version}; upgrade neurofast.")
        name, released = self._saved_as()
        if self._state.always.split()[0] in state:
            state = migrate(name, state, version)
        super().__setstate__(vars(released()) | state)

    @classmethod
    def _saved_as(cls) -> tuple[str, type]:
        """The library's own class, where this is a user's subclass of it."""
        ours = (base for base in cls.__mro__ if base.__module__.startswith("neurofast."))
        return next((base.__name__, base) for base in ours if base.__name__ in ESTIMATOR_MODULES)

    def _view(self, record: type[View], **given: Any) -> View:
        """A named tuple of `given`, and for each other field of the fitted attribute so named."""
        fields: tuple[str, ...] = record._fields  # type: ignore[attr-defined]
        return record(**{k: getattr(self, f"{k}_") for k in fields if k not in given}, **given)
