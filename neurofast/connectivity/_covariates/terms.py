"""The user's covariates, checked by name and turned into terms."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from neurofast._core.checks import IntArray
from neurofast.connectivity._covariates.events import EventTerm, no_overlap, unobserved_windows
from neurofast.connectivity._covariates.samples import held
from neurofast.connectivity._covariates.stimulus import StimulusTerm
from neurofast.connectivity._covariates.term import Term, Track
from neurofast.connectivity._covariates.timeline import Timeline
from neurofast.connectivity._covariates.tuning import TuningTerm
from neurofast.covariates import Events, Stimulus, Tuning

Covariate = Events | Stimulus | Tuning

KINDS: dict[str, tuple[type, Any]] = {
    "events": (Events, EventTerm),
    "stimulus": (Stimulus, StimulusTerm),
    "tuning": (Tuning, TuningTerm),
}
_MOST_WEIGHTS = 6000


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Covariate {name!r}: {error}") from error


def checked(covariates: Any) -> dict[str, Covariate]:
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping) or not all(isinstance(k, str) for k in covariates):
        raise ValueError(
            "covariates must map names to nf.Events, nf.Stimulus or nf.Tuning, as in "
            "{'click': nf.Events(times)}."
        )
    for name, covariate in covariates.items():
        if not isinstance(covariate, Covariate):
            raise ValueError(
                f"Covariate {name!r} is a {type(covariate).__name__}; say how it acts by wrapping "
                "it in nf.Events, nf.Stimulus or nf.Tuning."
            )
    return dict(covariates)


def kind_of(value: Covariate | Term) -> str:
    return next(kind for kind, classes in KINDS.items() if isinstance(value, classes))


def observed_bins(covariates: Mapping[str, Covariate], timeline: Timeline) -> IntArray:
    """[run, (first, stop)] the bins in which every covariate is known."""
    gaps = [np.empty((0, 2))]
    for name, covariate in covariates.items():
        with naming(name):
            if isinstance(covariate, Events):
                gaps.append(unobserved_windows(covariate))
                continue
            samples = held(covariate)
            gaps.append(samples.gaps())
            if not timeline.without(gaps[-1]).size:
                raise ValueError(no_overlap(samples.start[0], samples.stop[-1], timeline))
    runs = timeline.without(np.vstack(gaps))
    if not runs.size:
        names = ", ".join(map(repr, covariates))
        raise ValueError(f"The covariates {names} and the spikes are never all observed at once.")
    return runs


def make_terms(covariates: Mapping[str, Covariate], timeline: Timeline) -> dict[str, Term]:
    terms: dict[str, Term] = {}
    for name, covariate in covariates.items():
        with naming(name):
            terms[name] = KINDS[kind_of(covariate)][1].of(covariate, timeline)
            if (size := sum(term.size for term in terms.values())) > _MOST_WEIGHTS:
                raise ValueError(
                    f"it brings each unit's covariates to {size} weights, and the limit is "
                    f"{_MOST_WEIGHTS}. Use fewer labels or features."
                )
    return terms


def matching(terms: Mapping[str, Term], given: Any) -> dict[str, Covariate]:
    """The covariates of a fit, in its order."""
    covariates = checked(given)
    if missing := [name for name in terms if name not in covariates]:
        raise ValueError(
            f"This fit needs the covariate(s) {', '.join(map(repr, missing))}; pass "
            "covariates={...} as you did to fit."
        )
    for name, covariate in covariates.items():
        if name not in terms:
            raise ValueError(f"Covariate {name!r} was not part of this fit.")
        if kind_of(covariate) != kind_of(terms[name]):
            fitted = KINDS[kind_of(terms[name])][0].__name__
            raise ValueError(f"Covariate {name!r} was fitted as nf.{fitted}.")
    return {name: covariates[name] for name in terms}


def make_tracks(
    terms: Mapping[str, Term], covariates: Mapping[str, Covariate], timeline: Timeline
) -> list[Track]:
    tracks = []
    for name, term in terms.items():
        with naming(name):
            tracks.append(term.track(covariates[name], timeline))
    return tracks


def as_plain(terms: Mapping[str, Term]) -> list[dict[str, Any]]:
    return [{"name": name, "kind": kind_of(t), "fields": vars(t)} for name, t in terms.items()]


def from_plain(saved: list[dict[str, Any]]) -> dict[str, Term]:
    return {each["name"]: KINDS[each["kind"]][1](**each["fields"]) for each in saved}
