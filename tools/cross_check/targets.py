"""The systems that the kernels are built for, and how to compile for and run on each."""

import importlib.util
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

HERE = Path(__file__).parent
WORK = HERE.parents[1] / "build" / "cross-check"
ZIG = str(Path(importlib.util.find_spec("ziglang").origin).with_name("zig"))


@dataclass(frozen=True)
class Target:
    """`kernels` compiles the C kernels; `hosted` all that needs a C library, and links."""

    name: str
    hosted: tuple[str, ...]
    wheel_platform: str = ""
    x86: bool = False
    kernels: tuple[str, ...] = ()
    runner: tuple[str, ...] | None = None  # None: compiled and linked only
    runtime: tuple[Path, ...] = ()
    python_config: Path | None = None


def _zig(triple: str) -> tuple[str, ...]:
    return ZIG, "cc", "-target", triple, "-g0", "-fno-sanitize=undefined"


# Unoptimised and counting its calls, it gives the reference numbers and finds unrun functions.
NATIVE = Target("native", ("gcc", "--coverage"), x86=True, runner=())
TARGETS = [
    Target(
        "linux-aarch64",
        _zig("aarch64-linux-musl"),
        "musllinux_1_2_aarch64",
        runner=("qemu-aarch64",),
    ),
    Target(
        "windows-x86_64",
        _zig("x86_64-windows-gnu"),
        "win_amd64",
        x86=True,
        # The target of clang-cl, which does not define __GNUC__.
        kernels=(
            *(ZIG, "clang", "--target=x86_64-pc-windows-msvc", "-nostdinc"),
            *("-isystem", str(Path(ZIG).parent / "lib/include"), "-isystem", str(HERE / "msvc")),
            "-D_USE_MATH_DEFINES",
        ),
        runner=("wine",),
        runtime=(HERE / "msvc/runtime.c",),
        python_config=HERE / "python-windows/pyconfig.h",
    ),
    Target("macos-arm64", _zig("aarch64-macos"), "macosx_14_0_arm64"),
]


def install_emulators() -> None:
    """Through apt, where they are missing."""
    wanted = {"qemu-aarch64": ["qemu-user"], "wine": ["wine", "wine64"], "gcov": ["gcc"]}
    missing = [name for tool, names in wanted.items() if not shutil.which(tool) for name in names]
    if not missing:
        return
    if not shutil.which("apt-get"):
        sys.exit(f"Install {', '.join(missing)} first.")
    apt = [*(["sudo"] if shutil.which("sudo") else []), "apt-get", "-qq"]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run([*apt, "install", "-y", "--no-install-recommends", *missing], check=True)


def numpy_headers(target: Target) -> Path:
    """From NumPy's wheel for the target, as they state its sizes of types."""
    folder = WORK / target.name / f"numpy-{version('numpy')}"
    if not folder.exists():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--no-deps"]
        where = ["--only-binary=:all:", "--platform", target.wheel_platform, "--target", folder]
        subprocess.run([*pip, *where, f"numpy=={version('numpy')}"], check=True)
    return folder / "numpy/_core/include"


def python_headers(target: Target) -> Path:
    """This Python's headers, with the target's pyconfig.h."""
    own = Path(sysconfig.get_path("include"))
    folder = WORK / target.name / "python"
    shutil.copytree(own, folder, dirs_exist_ok=True)
    # Debian's pyconfig.h only points to one for each CPU. That of x86-64 suits any 64-bit Unix.
    debian = own.parent / (sysconfig.get_config_var("MULTIARCH") or "") / own.name / "pyconfig.h"
    config = target.python_config or (debian if debian.exists() else own / "pyconfig.h")
    shutil.copyfile(config, folder / "pyconfig.h")
    return folder
