"""`make demo` and `make test` for a system without make, such as Windows."""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
BIN = Path(sysconfig.get_path("scripts", "venv", {"base": VENV}))
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")
# The extra that each target installs, and what it then runs.
TARGETS = {
    "demo": ("plot", ["neurofast", "demo", "--out", "demo"]),
    "test": ("test", ["pytest", "--numprocesses", "2", "--dist", "loadfile", "--quiet"]),
}


def find_clang() -> Path:
    """On PATH, or where the installers of LLVM and Visual Studio put it."""
    if found := shutil.which("clang-cl"):
        return Path(found)
    for pattern in ("LLVM", "Microsoft Visual Studio/*/*/VC/Tools/Llvm/x64"):
        for folder in filter(None, map(os.environ.get, ("ProgramFiles", "ProgramFiles(x86)"))):
            if paths := sorted(Path(folder).glob(f"{pattern}/bin/clang-cl.exe")):
                return paths[-1]
    sys.exit(
        "Clang was not found. Install Visual Studio's Build Tools, with the workload "
        '"Desktop development with C++" and its option "C++ Clang tools for Windows".'
    )


def run(*words: object) -> None:
    if status := subprocess.run([PYTHON, "-m", *words], cwd=ROOT).returncode:
        sys.exit(status)


def install(extra: str) -> None:
    stamp, settings = VENV / f"with-{extra}", ROOT / "pyproject.toml"
    if stamp.exists() and stamp.stat().st_mtime >= settings.stat().st_mtime:
        return
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    build_tools = tomllib.loads(settings.read_text("utf-8"))["build-system"]["requires"]
    run("pip", "install", "--quiet", "ninja", *build_tools)
    # Clang uses Visual Studio's headers and libraries, which --vsenv finds.
    options = ["-Csetup-args=--vsenv"] if os.name == "nt" else []
    run("pip", "install", "--quiet", "--no-build-isolation", *options, "-e", f".[{extra}]")
    stamp.touch()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    target = parser.parse_args().target
    folders = [BIN]  # an editable install recompiles on import, with the tools on PATH
    if os.name == "nt" and "CC" not in os.environ:
        folders.append(find_clang().parent)
        os.environ["CC"] = "clang-cl"
    os.environ["PATH"] = os.pathsep.join([*map(str, folders), os.environ["PATH"]])
    if target == "test":
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    extra, command = TARGETS[target]
    install(extra)
    run(*command)


if __name__ == "__main__":
    main()
