"""One small recording, and the containers that it can be saved in."""

import numpy as np
import pytest
import scipy.io

from neurofast import read_spikes
from neurofast.io import as_spike_trains

RNG = np.random.default_rng(0)
TIMES = np.sort(RNG.choice(100_000, 300, replace=False)) / 10_000
IDS = RNG.integers(1, 4, 300)
TRAINS = [TIMES[unit == IDS] for unit in (1, 2, 3)]
COUNTS = [train.size for train in TRAINS]
TREES = ("mat", "mat73", "h5")
TABLES = ("csv", "xlsx", "npz", *TREES, "pandas")


def cell(*items):
    array = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        array[0, k] = item
    return array


def records(*structs):
    array = np.empty((1, len(structs)), [(name, object) for name in structs[0]])
    for name in structs[0]:
        array[name] = cell(*(struct[name] for struct in structs))
    return array


def _write_group(group, content):
    for name, value in content.items():
        if isinstance(value, dict):
            _write_group(group.create_group(name), value)
        else:
            value = np.asarray(value)
            group[name] = value.astype("S") if value.dtype.kind == "U" else value


def _for_matlab(value):
    if isinstance(value, dict):
        return {name: _for_matlab(each) for name, each in value.items()}
    is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U"
    return cell(*value.tolist()) if is_text else value


def save(folder, kind, content):
    """The path of a new file; for a table, `content` holds its columns."""
    path = folder / f"spikes.{kind[:3] if kind == 'mat73' else kind}"
    path.unlink(missing_ok=True)
    content = {k: np.array(v) if isinstance(v, list) else v for k, v in content.items()}
    if kind == "npz":
        np.savez(path, **content)
    elif kind == "mat":
        scipy.io.savemat(path, _for_matlab(content))
    elif kind == "mat73":
        writer = pytest.importorskip("hdf5storage")
        writer.savemat(str(path), _for_matlab(content), store_python_metadata=False)
    elif kind == "h5":
        with pytest.importorskip("h5py").File(path, "w", track_order=True) as file:
            _write_group(file, content)
    else:
        rows = [
            list(content),
            *zip(*(np.asarray(c).tolist() for c in content.values()), strict=True),
        ]
        if kind == "xlsx":
            save_workbook(path, Sheet1=rows)
        else:
            path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def save_workbook(path, **sheets):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def read(folder, kind, content, **options):
    if kind == "pandas":
        return as_spike_trains(pytest.importorskip("pandas").DataFrame(content), **options)
    return read_spikes(save(folder, kind, content), **options)


def assert_whole(spikes, ids=(1, 2, 3), trains=TRAINS):
    assert spikes.ids.tolist() == list(ids)
    for found, expected in zip(spikes, trains, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)
