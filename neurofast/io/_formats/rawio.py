"""Opening files with those readers of Neo that only parse what they open."""

import inspect
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.extras import require
from neurofast.io._common.errors import option, some

# Left out on purpose: Neo's pickle and Elphy readers, which run a file's content, and its
# Plexon 2 and Neuroshare readers, which load or download a vendor's library.
_READERS = {
    "AlphaOmega": r"mpx|lsx",
    "Axograph": r"axgd|axgx",
    "Axon": r"abf",
    "Axona": r"set",
    "Biocam": r"brw",
    "Blackrock": r"ns[1-6]|nev",
    "BrainVision": r"vhdr",
    "Ced": r"smrx",
    "EDF": r"edf",
    "Intan": r"rhd|rhs",
    "Micromed": r"trc",
    "Neuralynx": r"ncs|nse|ntt",
    "NeuroExplorer": r"nex",
    "NeuroNexus": r"xdat",
    "NeuroScope": r"xml",
    "NIX": r"nix",
    "OpenEphys": r"continuous|spikes|openephys",
    "OpenEphysBinary": r"oebin",
    "Plexon": r"plx",
    "Spike2": r"smr",
    "SpikeGadgets": r"rec",
    "SpikeGLX": r"meta",
    "Tdt": r"tbk|tev|tsq|sev",
    "WinEdr": r"edr",
    "WinWcp": r"wcp",
}
_FOLDER_READERS = ("Neuralynx", "OpenEphysBinary", "OpenEphys", "SpikeGLX", "Tdt", "AlphaOmega")


def neo_reader(path: Path) -> str | None:
    """The name of the reader for a file, or for the files in a folder."""
    if path.is_dir():
        nested = ("*", "*/*.meta", "*/*.tsq", "*/*/*.oebin", "*/*/*/*.oebin")
        names = {_by_suffix(file) for form in nested for file in path.glob(form)}
        return next((name for name in _FOLDER_READERS if name in names), None)
    with open(path, "rb") as file:
        head = file.read(20)
    if head.startswith(b"MC_DataTool"):
        return None if b"ASCII" in head else "RawMCS"
    if head.startswith(b"########") and path.suffix.lower() == ".nev":
        raise ValueError(
            "This holds Neuralynx's events, and neither spikes nor a signal; give a .ntt, .nse or "
            ".ncs file."
        )
    name = _by_suffix(path)
    # Other programs write plain text to files that end in .spikes.
    return None if name == "OpenEphys" and not head.startswith((b"header", b"<?xml")) else name


def _by_suffix(path: Path) -> str | None:
    suffix = "xdat" if path.name.endswith(".xdat.json") else path.suffix.lower()[1:]
    return next((name for name, form in _READERS.items() if re.fullmatch(form, suffix)), None)


def open_with_neo(path: Path, name: str) -> Any:
    reader = getattr(require("neo.rawio", "io"), f"{name}RawIO")
    options: dict[str, Any] = {"filename": str(path)}
    if reader.rawmode == "one-dir":
        options = {"dirname": str(path if path.is_dir() else path.parent)}
    if "gap_tolerance_ms" in inspect.signature(reader).parameters:
        options["gap_tolerance_ms"] = 1.0  # a longer gap starts a new segment
    if name == "Neuralynx":
        options["include_filenames"] = None if path.is_dir() else [path.name]
        options["keep_original_times"] = True  # on which the files of a session agree
    elif name == "Blackrock" and path.suffix.lower() != ".nev":
        options["nsx_to_load"] = int(path.suffix[-1])
    elif name == "NeuroNexus":
        options["filename"] = re.sub(r"_(data|timestamp)\.xdat$", ".xdat.json", str(path))
    elif name == "Tdt":
        options = {"dirname": _tdt_block(path)}
    elif name == "Plexon":
        options["progress_bar"] = False
    raw = reader(**options)
    raw.parse_header()
    if name == "Plexon":
        _mend_plexon(raw)
    return raw


def _mend_plexon(raw: Any) -> None:
    """Neo places each block of samples by its own length, not by those of the blocks before it."""
    for blocks in getattr(raw, "_data_blocks", {}).get(5, {}).values():
        blocks["cumsum"] = (np.cumsum(blocks["size"]) - blocks["size"]) // 2


def samples(
    raw: Any, place: tuple[int, int], stream: int, start: int, stop: int, columns: list[int]
) -> Any:
    """[sample, channel], with gain and offset applied."""
    end = stop
    if type(raw).__name__ == "PlexonRawIO" and stop == raw.get_signal_size(*place, stream):
        end += 1 << 16  # asked to stop at the very end, Neo gives zeros for the last block
    chunk = raw.get_analogsignal_chunk(*place, start, end, stream, columns)[: stop - start]
    return raw.rescale_signal_raw_to_float(chunk, "float64", stream, columns)


def _tdt_block(path: Path) -> Path:
    """Neo opens one block by a file of it; a folder it takes for a tank of several."""
    folder = path if path.is_dir() else path.parent
    found = sorted(folder.glob("*.tsq")) or sorted(folder.glob("*/*.tsq"))
    found = [file for file in found if file.stem == path.stem] or found
    if len(found) != 1:
        raise ValueError(
            f"Give the folder of one of the blocks {some(file.parent.name for file in found)}."
            if found
            else "The block's .tsq file is missing; keep its files together."
        )
    return found[0]


def segments(raw: Any) -> list[tuple[int, int]]:
    return [(b, s) for b in range(raw.block_count()) for s in range(raw.segment_count(b))]


def spike_channels(raw: Any, path: Path) -> dict[str, dict[str, list[int]]]:
    """Neo's spike channels, by electrode and unit. A Neuralynx unit has one for each wire."""
    found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    system, header = type(raw).__name__, raw.header["spike_channels"]
    every = set(header["name"].tolist())
    stores = [key[0] for key in raw.internal_unit_ids.values()] if system == "TdtRawIO" else []
    for k, channel in enumerate(header):
        names = str(channel["name"]), str(channel["id"])
        form = r"([^#]*)#(.*)" if system == "OpenEphysRawIO" else r"ch([^#]*)#(?:.*#)?(.*)"
        match = next(filter(None, (re.fullmatch(form, n) for n in names)), None)
        electrode, unit = match.groups() if match else (names[0], "")
        if len(set(stores)) > 1:
            electrode = f"{stores[k].decode()}_{electrode}"
        if electrode.endswith("_wf") and electrode[:-3] in every:
            # NeuroExplorer keeps a neuron's waveforms as a variable of their own.
            found[electrode[:-3]][unit].append(k)
        elif path.suffix != ".spikes" or re.fullmatch(rf"{re.escape(electrode)}(_\d+)?", path.stem):
            found[electrode][unit].append(k)
    if not found:
        events = event_channels(raw)
        remedy = (
            f" If the event channel(s) {some(events)} hold spikes, set {option('times_from')} to "
            "one, or to a pattern such as '*'."
        )
        raise ValueError(
            "There are no detected spikes in it. A continuous signal is for read_signal, or "
            "`neurofast sort`." + (remedy if events else "")
        )
    return found


def event_channels(raw: Any) -> dict[str, int]:
    """Their positions, by name. A name that repeats gets its position added."""
    names = raw.header["event_channels"]["name"].tolist()
    return {name if names.count(name) == 1 else f"{name}_{k}": k for k, name in enumerate(names)}


def _whole(raw: Any) -> tuple[list[tuple[int, int]], tuple[Any, Any]]:
    """The segments and the limits with which Neo gives every spike, once.

    Its own limits round the last spike away (Neuralynx), mistake samples for seconds (Open Ephys),
    or end with the file's last block (Plexon) or with a signal (Spike2).
    """
    system = type(raw).__name__.removesuffix("RawIO")
    places = segments(raw)[:1] if system in ("Neuralynx", "Spike2") else segments(raw)
    is_cut = system in ("Neuralynx", "OpenEphys", "Plexon", "Spike2")
    return places, (0.0, 1e11) if is_cut else (None, None)


def event_times(raw: Any, channel: int) -> Any:
    places, limits = _whole(raw)
    stamps = (raw.get_event_timestamps(*place, channel, *limits)[0] for place in places)
    parts = [raw.rescale_event_timestamp(part, "float64", channel) for part in stamps]
    return np.concatenate([np.empty(0), *parts])


def spike_records(raw: Any, channel: int, what: str) -> list[Any]:
    """The 'timestamps' or 'raw_waveforms' of one spike channel, for each segment that has some."""
    get = getattr(raw, f"get_spike_{what}")
    places, limits = _whole(raw)
    records = [get(block, segment, channel, *limits) for block, segment in places]
    return [record for record in records if record is not None and len(record)]


def spike_times(raw: Any, channel: int) -> Any:
    stamps = spike_records(raw, channel, "timestamps")
    parts = [raw.rescale_spike_timestamp(part, "float64") for part in stamps]
    return np.concatenate([np.empty(0), *parts])


def segment_spans(raw: Any) -> Any:
    """[segment, 2] starts and stops, which must be on one clock."""
    if len(segments(raw)) < 2:
        return np.empty((0, 2))
    spans = np.array([(raw.segment_t_start(*at), raw.segment_t_stop(*at)) for at in segments(raw)])
    if (spans[1:, 0] < spans[:-1, 0] + np.diff(spans[:-1]).ravel() / 2).any():
        raise ValueError(
            "The clock starts again in each of its segments; read it with Neo, and pass the "
            "Block or one Segment."
        )
    return spans
