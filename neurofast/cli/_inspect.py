"""`neurofast inspect`: what was understood of an input, or what to try if nothing was."""

import re
import shlex
import time
import warnings
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import permutations
from typing import Any

import numpy as np

from neurofast.cli._options import (
    add_any_input,
    input_kinds,
    read_recording,
    read_signal_input,
    spike_options,
)
from neurofast.io import Signal, Snippets
from neurofast.io._common.units import Units
from neurofast.io._kind import contents_of, format_name
from neurofast.io._read import read_units
from neurofast.spikes import SpikeTrains

_SHOWN = 20
_SECONDS_TO_TRY, _BYTES_TO_TRY = 0.5, 5e6


def add_arguments(parser: ArgumentParser) -> None:
    add_any_input(parser)
    parser.add_argument("--all", action="store_true", help=f"list more than the first {_SHOWN}")


def run(args: Namespace) -> None:
    limit = None if args.all else _SHOWN
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            lines = list(_understood(args, limit))
        except ValueError:
            _show(_what_to_try(args, limit))
            raise
    said = dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)
    _show([*lines, *(f"Warning: {message}" for message in said)])


def _show(lines: Iterable[str]) -> None:
    with suppress(BrokenPipeError):  # `head` has seen enough
        print("\n".join(lines), flush=True)


def _understood(args: Namespace, limit: int | None) -> Iterator[str]:
    kind, *others = input_kinds(args)
    yield _field("Format", format_name(args.input, kind))
    if others:
        yield _field("Also holds", ", ".join(f"{other} (--kind {other})" for other in others))
    if kind == "spikes":
        yield from _spikes(*read_units(args.input, **spike_options(args)), limit)
    elif kind == "trace":
        yield from _segments(read_signal_input(args), limit)
    else:
        snippets = read_recording(args, kind)
        assert isinstance(snippets, Snippets)
        yield from _snippets(snippets)


def _spikes(spikes: SpikeTrains, source: Units, limit: int | None) -> Iterator[str]:
    counts, rates = spikes.counts, spikes.counts / spikes.duration
    if source.origin:
        yield _field("Read", source.origin)
    yield _field("Time unit", source.read_as)
    silent = np.count_nonzero(counts == 0)
    yield _field("Units", f"{spikes.n_units:,}" + f", {silent:,} of them silent" * bool(silent))
    yield _field("Spikes", f"{counts.sum():,}")
    yield _field(
        "Rates", f"{rates.min():.3g} to {rates.max():.3g} Hz, median {np.median(rates):.3g}"
    )
    window = f"{spikes.t_start:.10g} to {spikes.t_stop:.10g} s"
    yield _field("Window", f"{window}, {spikes.duration:.10g} s observed")
    gaps = zip(spikes.epochs[:-1, 1], spikes.epochs[1:, 0], strict=True)
    yield _field("Gaps", _several([f"{a:.10g} to {b:.10g} s" for a, b in gaps if b > a], limit))
    if "quality" in spikes.info:
        labels = Counter(spikes.info["quality"].tolist()).most_common()
        yield _field("Quality", ", ".join(f"{count:,} {label}" for label, count in labels))
    yield _field("Unused", _several(list(dict.fromkeys(source.unused)), limit))
    columns: dict[str, Any] = {"unit": spikes.ids, "spikes": counts, "rate (Hz)": rates}
    if spikes.electrodes is not None:
        columns["electrode"] = spikes.electrodes
    yield from _table(columns | dict(spikes.info), limit)


def _segments(segments: list[Signal], limit: int | None) -> Iterator[str]:
    first = segments[0]
    pairs = zip(first.channel_names, first.channel_units, strict=True)
    channels = [f"{name} ({unit})" if unit else name for name, unit in pairs]
    yield _field("Trace", f"{len(channels):,} channel(s) at {first.sampling_rate:.10g} Hz")
    yield _field("Channels", _several(channels, limit))
    columns = {
        "segment": range(len(segments)),
        "from (s)": [f"{signal.t_start:.10g}" for signal in segments],
        "to (s)": [f"{signal.t_stop:.10g}" for signal in segments],
        "samples": list(map(len, segments)),
    }
    yield from _table(columns, limit)


def _snippets(snippets: Snippets) -> Iterator[str]:
    n_spikes, n_channels, n_samples = snippets.waveforms.shape
    times, rate = snippets.times, snippets.sampling_rate
    yield _field("Snippets", f"{n_spikes:,}, of {n_samples} samples on {n_channels} channel(s)")
    yield _field("Rate", "not stated" if rate is None else f"{rate:.10g} Hz")
    yield _field("Times", "none" if times is None else f"{times[0]:.10g} to {times[-1]:.10g} s")


def _what_to_try(args: Namespace, limit: int | None) -> Iterator[str]:
    contents = contents_of(args.input)
    yield f"{args.input} was not read."
    if contents:
        yield "It holds:"
        yield from (f"  {line}" for line in contents[: limit and 3 * limit])
        if limit and len(contents) > 3 * limit:
            yield f"  ... and {len(contents) - 3 * limit:,} more (--all)"
    if readings := list(_readings(args, contents)):
        yield "These options read it; see which result is the right one:"
        yield from readings
    yield "Spikes: --times-from, --ids-from, --layout, --time-unit, --sampling-rate, --quality"
    yield "A trace: --kind trace, --stream, --sampling-rate; raw binary: --dtype, --n-channels"


def _choices(contents: list[str]) -> Iterator[dict[str, str]]:
    """Options that may read a file with these contents, the likeliest first."""
    yield from ({"layout": "bins"}, {"time_unit": "ms"}, {"time_unit": "us"})
    named = dict(line.split(": ", 1) for line in contents if ": " in line)
    for name, form in list(named.items())[:30]:
        shape = re.search(r"\[(\d+) x (\d+)\]$", form)
        width = min(map(int, shape.groups())) if shape else 1
        if width == 1:
            yield {"times_from": name}
        yield from _by_number(f"{name}:".removeprefix("the array:"), width)
    yield from ({"ids_from": name} for name in list(named)[:30])
    if all(name.startswith("column ") for name in named):
        yield from _by_number("", len(named))
    yield from ({"layout": "columns"}, {"layout": "rows"})


def _by_number(matrix: str, width: int) -> Iterator[dict[str, str]]:
    """Each column as the times, with one of the others as ids, or with both of two."""
    columns = list(map(str, range(1, width + 1))) if width <= 6 else []
    for times, *ids in [*permutations(columns, 2), *permutations(columns if width == 3 else [], 3)]:
        if ids == sorted(ids):
            yield {"times_from": matrix + times, "ids_from": ",".join(ids)}


def _readings(args: Namespace, contents: list[str]) -> Iterator[str]:
    """What further options give, for as many as can be tried in a moment."""
    if not args.input.is_file() or args.input.stat().st_size > _BYTES_TO_TRY:
        return
    given, end = spike_options(args), time.process_time() + _SECONDS_TO_TRY
    for options in _choices(contents):
        if any(given[name] is not None for name in options) or time.process_time() > end:
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                keys = {k: v.split(",") if k == "ids_from" else v for k, v in options.items()}
                spikes = read_units(args.input, **given | keys)[0]
            except ValueError:
                continue
        if spikes.n_units > spikes.counts.sum() / 2 > 10:
            continue  # the times were taken for ids
        flags = (f"--{name.replace('_', '-')} {shlex.quote(v)}" for name, v in options.items())
        result = (
            f"{spikes.n_units:,} unit(s), {spikes.counts.sum():,} spikes in {spikes.duration:.6g} s"
        )
        yield f"  {' '.join(flags)}: {result}" + (", with a warning" if caught else "")


def _field(name: str, text: str) -> str:
    return f"{name + ':':<12}{text}"


def _several(items: Sequence[str], limit: int | None) -> str:
    shown = items[:limit]
    more = f", and {len(items) - len(shown):,} more" * (len(shown) < len(items))
    return ", ".join(shown) + more or "none"


def _table(columns: dict[str, Any], limit: int | None) -> Iterable[str]:
    def text(value: Any) -> str:
        return f"{value:.5g}" if isinstance(value, float) else str(value)

    cells = [[name, *map(text, values[:limit])] for name, values in columns.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    hidden = len(next(iter(columns.values()))) - len(cells[0]) + 1
    rows = map("  ".join, zip(*padded, strict=True))
    return ["", *rows, *[f"... and {hidden:,} more (--all)"] * bool(hidden)]
