"""--events, --stimulus and --tuning: a source, and then settings as KEY=VALUE."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from neurofast.covariates import Events, Stimulus, Tuning
from neurofast.io import read_events, read_samples
from neurofast.io._covariates.reading import unused_covariates

_SOURCE = "SOURCE is a file, or the name of a table or a series in an NWB INPUT."
_SHARED = ["name", "source", "times_from", "time_unit"]
_SETTINGS = {
    "events": [*_SHARED, "window", "labels_from", "amplitudes_from"],
    "stimulus": [*_SHARED, "window", "values_from"],
    "tuning": [*_SHARED, "period", "values_from"],
}
_EXAMPLES = {
    "events": "times of events, as in: --events trials window=-0.1,0.5 labels_from=side",
    "stimulus": "a sampled stimulus, as in: --stimulus contrast.csv window=0,0.25",
    "tuning": "behaviour, as in: --tuning tracking.csv values_from=x,y",
}


def add_event_input(parser: ArgumentParser) -> None:
    _add(parser, ["events"])


def add_covariate_input(parser: ArgumentParser) -> None:
    _add(parser, list(_SETTINGS))


def read_event_input(args: Namespace) -> dict[str, Events]:
    return _read_all(args, ["events"])


def read_covariate_input(args: Namespace) -> dict[str, Any]:
    found = _read_all(args, list(_SETTINGS))
    if not found and (unused := unused_covariates(args.input)):
        warnings.warn(
            f"{args.input.name} also holds {', '.join(unused[:12])}, which were not used. Units "
            "that answer a stimulus together can look connected; add --events, --stimulus or "
            "--tuning with one of those names.",
            stacklevel=2,
        )
    return found


def _add(parser: ArgumentParser, kinds: list[str]) -> None:
    group = parser.add_argument_group("stimuli and behaviour", f"{_SOURCE} Each may be repeated.")
    for kind in kinds:
        group.add_argument(
            f"--{kind}",
            nargs="+",
            action="append",
            default=[],
            metavar=("SOURCE", "KEY=VALUE"),
            help=f"{_EXAMPLES[kind]}. Keys: {', '.join(_SETTINGS[kind])}",
        )


def _read_all(args: Namespace, kinds: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for kind in kinds:
        for source, *words in getattr(args, kind):
            try:
                name, covariate = _read(kind, source, _settings(kind, words), args.input)
            except ValueError as error:
                raise ValueError(f"--{kind} {source}: {error}") from error
            if name in found:
                raise ValueError(f"Two covariates are called {name!r}; add name=... to one.")
            found[name] = covariate
    return found


def _settings(kind: str, words: list[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for word in words:
        key, equals, value = word.partition("=")
        key = key.replace("-", "_")
        if not equals or key not in _SETTINGS[kind]:
            keys = ", ".join(_SETTINGS[kind])
            raise ValueError(f"{word!r} must be KEY=VALUE, with a key among {keys}.")
        settings[key] = value.split(",") if key == "values_from" else value
        if key in ("window", "period"):
            numbers = [float(part) if part else None for part in value.split(",")]
            settings[key] = numbers if len(numbers) > 1 else numbers[0]
    return settings


def _read(kind: str, source: str, settings: dict[str, Any], recording: Path) -> tuple[str, Any]:
    path = Path(source)
    if recording.suffix.lower() == ".nwb" and not path.is_file():
        path, settings = recording, {"source": source} | settings
    name = settings.pop("name", settings.get("source", path.stem))
    if kind == "events":
        return name, read_events(path, **settings)
    shape = {key: settings.pop(key) for key in ("window", "period") if key in settings}
    values, times = read_samples(path, **settings)
    return name, (Stimulus if kind == "stimulus" else Tuning)(values, times, **shape)
