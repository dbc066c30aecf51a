"""Finished groups on disk, so that a killed run goes on where it was."""

import hashlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from neurofast._core.checks import file_path
from neurofast._core.files import PathLike, atomic_write
from neurofast._core.version import VERSION
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._model.chain import Chain
from neurofast.sorting._results.record import Sorting


class Checkpoint:
    """A file's name holds a digest of its group's samples and settings, so none is misapplied."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(file_path(folder, "checkpoint"))
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint must be a folder, but {self.folder} is a file.")
        self.folder.mkdir(parents=True, exist_ok=True)

    def recall(
        self, index: int, source: FilteredTrace, options: Any, sort: Callable[[], Sorting | None]
    ) -> Sorting | None:
        """The group's saved result, or else that of `sort`, which is saved."""
        path = self.folder / f"checkpoint-{index}-{_digest(source, options)}.npz"
        if path.exists():
            try:
                with open(path, "rb") as saved, np.load(saved, allow_pickle=False) as arrays:
                    return _from_arrays(dict(arrays))
            except Exception:  # the parsers of ZIP and NPY fail in every way
                warnings.warn(f"{path} is damaged, so its group is sorted again.", stacklevel=2)
        sorting = sort()
        with atomic_write(path) as file:
            np.savez(file, **_to_arrays(sorting))
        return sorting


def _digest(source: FilteredTrace, options: Any) -> str:
    """Every sample counts: a trace that was cleaned in one place is another trace."""
    band = None if source.sections is None else source.sections.round(9).tolist()
    digest = hashlib.sha256(repr((VERSION, source.rate, source.n_channels, band, options)).encode())
    for span in source.spans():
        digest.update(np.ascontiguousarray(source.raw(*span).T).data)
    return digest.hexdigest()[:16]


def _to_arrays(sorting: Sorting | None) -> dict[str, Any]:
    if sorting is None:
        return {"is_empty": True}
    arrays = dict(vars(sorting))
    chain, matrix = arrays.pop("chain"), csr_array(arrays.pop("probability"))
    arrays |= {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    return arrays | ({} if chain is None else {f"chain {k}": v for k, v in vars(chain).items()})


def _from_arrays(arrays: dict[str, Any]) -> Sorting | None:
    if "is_empty" in arrays:
        return None
    parts = tuple(arrays.pop(name) for name in ("data", "indices", "indptr"))
    matrix = csr_array(parts, (len(arrays["times"]), len(arrays["templates"])))
    names = [name for name in arrays if name.startswith("chain ")]
    chain = {name.removeprefix("chain "): arrays.pop(name)[()] for name in names}
    return Sorting(**arrays, probability=matrix, chain=Chain(**chain) if chain else None)
