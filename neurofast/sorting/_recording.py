"""A whole recording: its groups of channels are sorted side by side, and joined."""

import threading
import warnings
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.files import PathLike
from neurofast._core.threads import map_threads, progress_bar, thread_count
from neurofast.sorting._detect.detector import Detector
from neurofast.sorting._detect.geometry import Layout, neighbours
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._matching.group import GroupSorter
from neurofast.sorting._model.joint import Settings
from neurofast.sorting._results.artefacts import artefacts
from neurofast.sorting._results.checkpoint import Checkpoint
from neurofast.sorting._results.record import Sorting, joined
from neurofast.sorting._snippets import sort_snippets
from neurofast.sorting._spikes.inputs import CheckedSpikes

_MUCH_UNOBSERVED = 0.1


class Recording(NamedTuple):
    """Times are on the trace's clock, and templates have all its channels."""

    sorting: Sorting
    electrodes: NDArray[Any]  # each unit's group
    epochs: FloatArray


def sort_recording(
    source: FilteredTrace,
    layout: Layout,
    detection: tuple[float, str],
    settings: Settings,
    rng: np.random.Generator,
    folder: PathLike | None,
) -> Recording:
    """`detection` is the threshold and the polarity."""
    groups, stop = list(layout.groups.values()), threading.Event()
    seeds = rng.integers(2**63, size=len(groups)).tolist()
    n_threads = thread_count(settings.n_jobs)
    inner = settings._replace(n_jobs=max(n_threads // len(groups), 1), progress=False)
    checkpoint = None if folder is None else Checkpoint(folder)
    with progress_bar(source.n_channels, "Sorting", settings.progress) as bar:

        def one(index: int) -> Sorting | None:
            part, done = source.select(groups[index]), 0.0

            def advance(share: float) -> None:
                nonlocal done
                if stop.is_set():
                    raise CancelledError
                with bar.get_lock():
                    share = min(share, 1 - done) * (1 - 1e-9)
                    done += share
                    bar.update(share * part.n_channels)

            def sort() -> Sorting | None:
                if np.isinf(part.noise).all():
                    return None
                detector = Detector(part.rate, *detection, neighbours(part, layout.positions))
                return _sort_group(
                    part, detector, inner, np.random.default_rng(seeds[index]), advance
                )

            if checkpoint is None:
                result = sort()
            else:
                positions = (
                    None if layout.positions is None else layout.positions[part.channels].tolist()
                )
                options = detection, inner._replace(n_jobs=1), seeds[index], positions
                result = checkpoint.recall(index, part, options, sort)
            advance(1)
            return result

        results = dict(
            zip(layout.groups, map_threads(one, range(len(groups)), n_threads, stop), strict=True)
        )
    found = {name: sorting for name, sorting in results.items() if sorting is not None}
    if not found:
        raise ValueError("trace has no spikes; lower threshold, or check polarity and band.")
    return _whole(found, source, layout)


def _sort_group(
    source: FilteredTrace,
    detector: Detector,
    settings: Settings,
    rng: np.random.Generator,
    advance: Any,
) -> Sorting | None:
    if settings.method == "joint":
        return GroupSorter(source, detector, settings, rng, advance).sort()
    found = detector.detect(source, advance)
    if not len(found.samples):
        return None
    spikes = CheckedSpikes(found.waveforms, found.samples / source.rate, source.rate)
    spikes.set_start(settings.method, settings.n_units, None, ())
    return replace(sort_snippets(spikes, settings, rng)[0], unobserved=found.unobserved)


def _whole(found: dict[Any, Sorting], source: FilteredTrace, layout: Layout) -> Recording:
    parts = []
    for name, sorting in found.items():
        n_units, _, length = sorting.templates.shape
        templates = np.zeros((n_units, source.n_channels, length))
        templates[:, layout.groups[name]] = sorting.templates
        parts.append(replace(sorting, templates=templates))
    whole = joined(parts)
    assert whole.times is not None
    whole.times = whole.times + source.t_start
    groups = np.repeat(np.arange(len(parts)), [len(part.templates) for part in parts])
    whole.from_noise = np.where(artefacts(whole, groups), 1.0, whole.from_noise)
    electrodes = np.array(list(found))[groups]
    observed = _observed(whole.unobserved, source.n_samples)
    if (lost := 1 - np.diff(observed).sum() / source.n_samples) > _MUCH_UNOBSERVED:
        worst = max(found, key=lambda name: np.diff(found[name].unobserved).sum())
        where = f", most of it in group {worst}" if len(layout.groups) > 1 else ""
        warnings.warn(
            f"{lost:.0%} of the trace is blanked, saturated or swamped by noise{where}, and counts "
            "as unobserved for all units. If that is a broken channel, leave it out.",
            stacklevel=4,
        )
    return Recording(whole, electrodes, source.t_start + observed / source.rate)


def _observed(unobserved: IntArray, n_samples: int) -> IntArray:
    """[stretch, (start, stop)] that none of the unobserved stretches touches."""
    starts, stops = unobserved[np.argsort(unobserved[:, 0])].T
    spans = np.column_stack(
        [np.append(0, np.maximum.accumulate(stops)), np.append(starts, n_samples)]
    )
    return spans[spans[:, 1] > spans[:, 0]]
