"""Whatever a file holds, each reader opens it or refuses it by name."""

import random
import warnings

import numpy as np
import pytest
import scipy.io

import neurofast as nf
from neurofast.io import Signal, read_signal, read_snippets
from tests.public.entries import fitted
from tests.public.oddities import DISTORTIONS, LAYOUTS, THROWS
from tests.public.samples import TIMES, TRACE, WAVEFORMS

READERS = (nf.read_spikes, read_signal, read_snippets, nf.load)
VARIABLES = {
    nf.read_spikes: {"times": TIMES, "ids": np.arange(TIMES.size) % 3, "duration": np.array([9])},
    read_signal: {"trace": TRACE[:30], "fs": np.array([25e3]), "t_start": np.array([2.0])},
    read_snippets: {"waveforms": WAVEFORMS[:5, :12], "times": TIMES[:5], "fs": np.array([25e3])},
}
WRITERS = {
    "npz": lambda path, arrays: np.savez(path, **arrays),
    "compressed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "npy": lambda path, arrays: np.save(path, next(iter(arrays.values()))),
    "mat": scipy.io.savemat,
    "compressed.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
}


def read(reader, path):
    """The numbers that the reader finds."""
    with warnings.catch_warnings(action="ignore"):
        found = reader(path)
        if isinstance(found, nf.SpikeTrains):
            return np.concatenate(list(found))
        return found[:] if isinstance(found, Signal) else getattr(found, "waveforms", 0)


def check(reader, path):
    try:
        assert np.isfinite(read(reader, path)).all()
    except ValueError as error:
        # A signal stays on disk, so its samples are checked later, as they are read.
        assert path.name in str(error) or "The signal holds NaN" in str(error), error


@pytest.mark.parametrize("suffix", ["npz", "compressed.npz"])
@pytest.mark.parametrize("reader", VARIABLES)
def test_the_layout_of_stored_arrays_does_not_matter(reader, suffix, tmp_path):
    found, path = [], tmp_path / f"a.{suffix}"
    for layout in (np.asarray, *LAYOUTS.values()):
        WRITERS[suffix](path, {name: layout(array) for name, array in VARIABLES[reader].items()})
        found.append(read(reader, path))
    assert found[0].size and all(np.array_equal(each, found[0]) for each in found)


@pytest.mark.parametrize("reader", VARIABLES)
def test_odd_variables(reader, tmp_path):
    for name, array in VARIABLES[reader].items():
        for description, distort in DISTORTIONS.items():
            print(name, description)  # shown on a failure
            with np.errstate(all="ignore"):
                np.savez(tmp_path / "a.npz", **VARIABLES[reader] | {name: distort(array)})
            check(reader, tmp_path / "a.npz")


@pytest.fixture
def samples(tmp_path, write_abf):
    """Sound files, of every kind that some reader opens."""
    for reader, arrays in VARIABLES.items():
        for suffix, write in WRITERS.items():
            write(tmp_path / f"{reader.__name__}.{suffix}", arrays)
    fitted("DALLasso").save(tmp_path / "fit.npz")
    write_abf(tmp_path / "cell.abf", np.arange(80, dtype="i2").reshape(2, 20, 2), 1000)
    (tmp_path / "table.csv").write_text("time (s),a\n" + "".join(f"{k},1\n" for k in range(9)))
    return sorted(tmp_path.iterdir())


@pytest.mark.parametrize("reader", READERS)
def test_damaged_files_and_those_of_other_readers(reader, samples):
    rng = random.Random(reader.__name__)
    for sample in samples:
        check(reader, sample)
        for throw in range(THROWS // 3):
            content = bytearray(sample.read_bytes())
            for _ in range(rng.choice([1, 2, 8])):
                # Most formats describe themselves at the start, and ZIP archives at the end.
                place = int(rng.betavariate(0.3, 0.5) * (len(content) - 1))
                content[place] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
            path = sample.with_name(f"{throw}.{sample.name}")
            path.write_bytes(content[: rng.choice([None, None, None, rng.randrange(len(content))])])
            print(path)
            check(reader, path)
