"""A folder that Phy opens for curation."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray, file_path
from neurofast._core.files import PathLike, atomic_write
from neurofast.sorting._detect.detector import waveform_offsets
from neurofast.sorting._detect.trace import FilteredTrace, cut_out

_N_COMPONENTS, _FEATURE_CHANNELS = 3, 8
_PITCH = 20.0  # µm between the channels of a probe whose positions are unknown


class PhyView(NamedTuple):
    times: FloatArray
    labels: IntArray
    sizes: FloatArray
    templates: FloatArray
    sampling_rate: float
    t_start: float
    epochs: FloatArray | None
    positions: FloatArray | None  # of the channels
    shanks: IntArray  # of the channels
    columns: dict[str, NDArray[Any]]  # by unit; "group" is the label


def unused_folder(folder: PathLike) -> Path:
    path = Path(file_path(folder, "folder"))
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise ValueError(f"{path} is not empty, and may hold a curation; choose a new folder.")
    return path


def write_phy(folder: PathLike, fit: PhyView, source: FilteredTrace | None) -> None:
    path = unused_folder(folder)
    path.mkdir(parents=True, exist_ok=True)
    order = np.argsort(fit.times, kind="stable")
    samples, labels = (fit.times[order] - fit.t_start) * fit.sampling_rate, fit.labels[order]
    templates = fit.templates.reshape(len(fit.templates), -1, fit.templates.shape[-1])
    flat, n_channels = templates.reshape(len(templates), -1), templates.shape[1]
    flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-300)
    arrays = {
        "spike_templates": labels.astype(np.uint32),
        "spike_clusters": labels.astype(np.int32),
        "amplitudes": fit.sizes[order].astype(float),
        "templates": templates.swapaxes(1, 2).astype(np.float32, "C"),
        "similar_templates": (flat @ flat.T).astype(np.float32),
        "channel_map": np.arange(n_channels, dtype=np.int32),
        "channel_positions": _drawn_positions(fit),
        "channel_shanks": fit.shanks.astype(np.int32),
    }
    if source is not None:
        arrays |= _write_trace(path / "filtered.dat", source, samples, labels, templates)
    texts = {
        f"cluster_{name}.tsv": f"cluster_id\t{name}\n"
        + "".join(f"{unit}\t{value}\n" for unit, value in enumerate(column.tolist()))
        for name, column in fit.columns.items()
    }
    if fit.epochs is not None:
        texts["clock.json"] = json.dumps({"t_start": fit.t_start, "epochs": fit.epochs.tolist()})
    texts["params.py"] = (
        f"dat_path = {[] if source is None else ['filtered.dat']}\nn_channels_dat = {n_channels}\n"
        f"dtype = 'float32'\noffset = 0\nsample_rate = {float(fit.sampling_rate)!r}\n"
        "hp_filtered = True\n"
    )
    for name, text in texts.items():
        with atomic_write(path / name, "w", encoding="utf-8") as file:
            file.write(text)
    # Readers know the folder by its spike times, so those come last.
    for name, array in (arrays | {"spike_times": np.rint(samples).astype(np.uint64)}).items():
        with atomic_write(path / f"{name}.npy") as file:
            np.save(file, array)


def _drawn_positions(fit: PhyView) -> FloatArray:
    """Phy needs two coordinates, and no two channels in one place."""
    if fit.positions is not None:
        widest = np.sort(np.argsort(-np.ptp(fit.positions, axis=0), kind="stable")[:2])
        if len(np.unique(fit.positions[:, widest], axis=0)) == len(fit.positions):
            return fit.positions[:, widest]
    ranks = [np.count_nonzero(fit.shanks[:k] == shank) for k, shank in enumerate(fit.shanks)]
    return _PITCH * np.column_stack([10.0 * fit.shanks, ranks])


def _write_trace(
    path: Path, source: FilteredTrace, samples: FloatArray, labels: IntArray, templates: FloatArray
) -> dict[str, NDArray[Any]]:
    """Write the filtered trace, and return the features by which Phy splits a cluster."""
    rows = templates.reshape(-1, templates.shape[2])
    shapes = np.linalg.eigh(rows.T @ rows)[1][:, : -_N_COMPONENTS - 1 : -1]
    channels = np.argsort(-np.ptp(templates, axis=2), axis=1, kind="stable")[:, :_FEATURE_CHANNELS]
    features = np.zeros((len(samples), _N_COMPONENTS, channels.shape[1]), np.float32)
    offsets = waveform_offsets(source.rate)
    with atomic_write(path) as file:
        for start, stop in source.spans():
            values, first = source.read_unmasked(start, stop)
            file.write(values[:, start - first : stop - first].T.astype("<f4").tobytes())
            here = np.arange(*np.searchsorted(samples, [start, stop]))
            for unit in np.unique(labels[here]):
                own = here[labels[here] == unit]
                waveforms = cut_out(values[channels[unit]], samples[own] - first, offsets)
                features[own] = (waveforms @ shapes).swapaxes(1, 2)
    return {"pc_features": features, "pc_feature_ind": channels.astype(np.uint32)}
