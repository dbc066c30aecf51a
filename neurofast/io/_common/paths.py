"""What a path is: first bytes count before names."""

from pathlib import Path
from typing import Any

from neurofast._core.checks import file_path

_SIGNATURES = {
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
    b"\x93NUMPY": "npy",
    b"MATLAB ": "mat",
    b"\x89HDF": "hdf5",
}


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


def signature(path: Path) -> str | None:
    """'npz', 'npy', 'mat', 'hdf5' or 'workbook'; None for a folder and for anything else."""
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
    if head.startswith((b"PAR1", b"ARROW1")) or (suffix == "json" and ".xdat" not in path.name):
        raise ValueError(
            "JSON, Parquet and Arrow files are not read. Load this one with json or pandas, and "
            "pass the object to an estimator or to neurofast.io.as_spike_trains."
        )
    if suffix in ("xls", "xlsx", "xlsm", "xlsb", "ods"):  # some programs give text such a name
        return "workbook" if head.startswith((b"PK", b"\xd0\xcf\x11\xe0")) else None
    found = next((name for start, name in _SIGNATURES.items() if head.startswith(start)), None)
    if found is None and suffix in ("npz", "npy", "nwb"):
        raise EOFError("it does not start as such a file does")
    return found or ("mat" if suffix == "mat" else None)
