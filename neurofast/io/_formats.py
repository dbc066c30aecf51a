"""Telling formats apart, by their first bytes before their names."""

from pathlib import Path
from typing import Any

from neurofast._checks import file_path
from neurofast.io._matlab import read_mat
from neurofast.io._stored import read_npy, read_npz

_SIGNATURES = {
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
    b"\x93NUMPY": "npy",
    b"MATLAB ": "mat",
    b"\x89HDF": "hdf5",
}
ARRAY_FORMATS = ("npz", "npy", "mat")


def existing_path(path: Any) -> Path:
    try:
        found = file_path(path)
    except ValueError as error:
        hint = "neurofast.io.as_spike_trains and as_signal take what is in memory."
        raise ValueError(f"{error} {hint}") from None
    if not found.exists():
        raise FileNotFoundError(f"There is no file or folder {found}.")
    if not (found.is_file() or found.is_dir()):
        raise ValueError(f"{found} is a pipe or a device; save its content to a file first.")
    return found


def file_format(path: Path) -> str | None:
    """'npz', 'npy', 'mat' or 'hdf5'; None for a folder and for anything else."""
    if path.is_dir():
        return None
    with open(path, "rb") as file:
        head = file.read(8)
    suffix = path.suffix.lower()[1:]
    if suffix in ("pkl", "pickle", "p", "joblib"):
        raise ValueError(
            "Pickles are never opened, since they can run code. If you trust this one, load it "
            "yourself and pass the object."
        )
    if suffix in ("xls", "xlsx", "xlsm", "ods"):
        raise ValueError("Workbooks are not read; save the sheet as CSV.")
    found = next((name for start, name in _SIGNATURES.items() if head.startswith(start)), None)
    if found is None and suffix in ("npz", "npy", "nwb"):
        raise EOFError("it does not start as such a file does")
    return found or ("mat" if suffix == "mat" else None)


def read_arrays(path: Path, kind: str) -> dict[str, Any]:
    """The variables of a file in one of ARRAY_FORMATS."""
    if kind != "npy":
        return read_npz(path) if kind == "npz" else read_mat(path)
    array = read_npy(path)
    return {name: array[name] for name in array.dtype.names} if array.dtype.names else {"": array}
