"""Opening files with those readers of Neo that only parse what they open."""

import inspect
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.extras import require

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
        nested = ("*", "*/*.meta", "*/*/*.oebin", "*/*/*/*.oebin")
        names = {_by_suffix(file) for form in nested for file in path.glob(form)}
        return next((name for name in _FOLDER_READERS if name in names), None)
    with open(path, "rb") as file:
        head = file.read(20)
    if head.startswith(b"MC_DataTool"):
        return "RawMCS"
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
    elif name == "Plexon":
        options["progress_bar"] = False
    raw = reader(**options)
    raw.parse_header()
    return raw


def segments(raw: Any) -> list[tuple[int, int]]:
    return [(b, s) for b in range(raw.block_count()) for s in range(raw.segment_count(b))]


def spike_channels(raw: Any) -> dict[str, dict[str, list[int]]]:
    """Neo's spike channels, by electrode and unit. A Neuralynx unit has one for each wire."""
    found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for k, channel in enumerate(raw.header["spike_channels"]):
        names = str(channel["name"]), str(channel["id"])
        match = next(
            filter(None, (re.fullmatch(r"ch([^#]*)#(?:.*#)?(.*)", n) for n in names)), None
        )
        electrode, unit = match.groups() if match else (names[0], "")
        found[electrode][unit].append(k)
    if not found:
        raise ValueError("There are no detected spikes; a continuous signal must be sorted first.")
    return found


def spike_records(raw: Any, channel: int, what: str) -> list[Any]:
    """The 'timestamps' or 'raw_waveforms' of one spike channel, for each segment that has some."""
    get = getattr(raw, f"get_spike_{what}")
    places = segments(raw)
    limits: tuple[Any, Any] = (None, None)
    if type(raw).__name__ == "NeuralynxRawIO":
        places, limits = places[:1], (0.0, 1e12)  # its own limits round the last spike away
    records = [get(block, segment, channel, *limits) for block, segment in places]
    return [record for record in records if record is not None and len(record)]


def spike_times(raw: Any, channel: int) -> Any:
    stamps = spike_records(raw, channel, "timestamps")
    parts = [raw.rescale_spike_timestamp(part, "float64") for part in stamps]
    return np.concatenate([np.empty(0), *parts])


def check_one_clock(raw: Any) -> None:
    spans = np.array([(raw.segment_t_start(*at), raw.segment_t_stop(*at)) for at in segments(raw)])
    if (spans[1:, 0] < spans[:-1, 0] + np.diff(spans[:-1]).ravel() / 2).any():
        raise ValueError(
            "The clock starts again in each of its segments; read it with Neo, and pass the "
            "Block or one Segment."
        )
