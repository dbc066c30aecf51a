"""Run every C kernel for other systems under emulation, and compare with the native numbers.

The sources and their flags come from the editable build, so a new kernel is compiled without being
listed here, and the check fails until a file in drivers/ runs each of its functions.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from targets import (
    HERE,
    NATIVE,
    TARGETS,
    WORK,
    Target,
    install_emulators,
    numpy_headers,
    python_headers,
)

ROOT = HERE.parents[1]
BUILD = ROOT / "build" / f"cp{sysconfig.get_config_var('py_version_nodot')}"
DRIVERS = sorted((HERE / "drivers").glob("*.c"))
LEVELS = ("portable or NEON", "AVX2", "AVX-512")
_PORTABLE_FLAG = re.compile(r"-(D|I|O|m|std=|ffp-|fno-|funroll|fassociative)")

Results = dict[int, list[tuple[str, float, np.ndarray]]]


@dataclass(frozen=True)
class Unit:
    """One compilation of the native build."""

    source: Path
    flags: list[str]

    @property
    def is_cython(self) -> bool:
        return self.source.is_relative_to(BUILD)

    def suits(self, target: Target) -> bool:
        return target.x86 or not any(flag.startswith("-mavx") for flag in self.flags)


def native_units() -> list[Unit]:
    call([sys.executable, "-c", "import neurofast"])  # brings the build up to date
    return [
        Unit(
            (BUILD / entry["file"]).resolve(),
            list(filter(_PORTABLE_FLAG.match, shlex.split(entry["command"]))),
        )
        for entry in json.loads((BUILD / "compile_commands.json").read_text())
        if entry["file"].endswith(".c")
    ]


def call(command: list, **environment: str) -> str:
    done = subprocess.run(
        command, cwd=BUILD, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))}\nfailed ({done.returncode}):\n{done.stderr}")
    return done.stdout


def build_program(target: Target, units: list[Unit]) -> Path:
    folder = WORK / target.name
    folder.mkdir(parents=True, exist_ok=True)
    for counts in folder.glob("*.gc*"):
        counts.unlink()
    # Kernels in headers get the flags of the Cython modules that include them.
    common = [flag for flag in units[0].flags if not flag.startswith("-I")]
    common += [f"-I{path}" for path in (HERE, ROOT / "src", np.get_include())]
    kernels = [unit for unit in units if not unit.is_cython and unit.suits(target)]
    kernels += [Unit(driver, common) for driver in DRIVERS]
    calls = " ".join(f"RUN({driver.stem})" for driver in DRIVERS)
    hosted = [Unit(HERE / "main.c", [*common, f"-DDRIVERS={calls}"])]
    hosted += [Unit(source, common) for source in target.runtime]
    objects = []
    for unit in kernels + hosted:
        compiler = target.kernels if target.kernels and unit in kernels else target.hosted
        objects.append(folder / f"{len(objects)}-{unit.source.stem}.o")
        level = ["-O0"] if target is NATIVE else []
        call([*compiler, *unit.flags, *level, "-c", unit.source, "-o", objects[-1]])
    program = folder / "drivers.exe"
    call([*target.hosted, "-O2", *objects, "-lm", "-o", program])
    return program


def run_program(target: Target, program: Path) -> Results:
    text = call([*target.runner, program], WINEPREFIX=str(WORK / "wine"), WINEDEBUG="-all")
    results: Results = {}
    for level, name, tolerance, *values in map(str.split, text.splitlines()):
        numbers = np.array([value.partition("(")[0] for value in values], float)  # nan(ind)
        results.setdefault(int(level), []).append((name, float(tolerance), numbers))
    return results


def compare(target: Target, results: Results, native: Results) -> list[str]:
    """A difference counts relative to the largest number of its result. NaN always fails."""
    faults = []
    if len(results) != (len(native) if target.x86 else 1):
        faults.append(f"{target.name} ran {len(results)} instruction set(s)")
    for level, found in results.items():
        worst = 0.0
        for (name, tolerance, ours), (_, _, theirs) in zip(found, native[0], strict=True):
            error = np.abs(ours - theirs).max() / max(np.abs(theirs).max(), 1e-300)
            if not error <= tolerance:
                faults.append(f"{target.name}, {LEVELS[level]}: {name} differs by {error:.1e}")
            worst = max(worst, error)
        size = sum(values.size for *_, values in found)
        print(
            f"{target.name}, {LEVELS[level]}: ran; {size:,} numbers differ by {worst:.0e} or less"
        )
    return faults


def unrun_functions(units: list[Unit], n_levels: int) -> list[str]:
    """The C functions in src/ that the native drivers never called."""
    calls: Counter[tuple[Path, str]] = Counter()
    seen = set()
    for notes in (WORK / NATIVE.name).glob("*.gcno"):
        for file in json.loads(call(["gcov", "--json-format", "--stdout", notes]))["files"]:
            seen.add(path := (BUILD / file["file"]).resolve())
            for function in file["functions"]:
                calls[path, function["name"]] += function["execution_count"]
    beyond_this_cpu = ["avx2", "avx512"][n_levels - 1 :]
    unrun = [
        f"{name} in {path.relative_to(ROOT)}"
        for (path, name), count in calls.items()
        if not count and path.is_relative_to(ROOT / "src")
        if not any(word in name for word in beyond_this_cpu)
    ]
    for path in sorted((ROOT / "src").rglob("*.[ch]")):
        if path not in seen and re.search(r"\)\s*\{", path.read_text("utf-8")):
            unrun.append(str(path.relative_to(ROOT)))
    return [f"no driver runs {name}" for name in unrun]


def compile_cython(target: Target, units: list[Unit]) -> None:
    """To objects only: linking would need the target's Python."""
    modules = [unit for unit in units if unit.is_cython]
    headers = [f"-I{python_headers(target)}", f"-I{numpy_headers(target)}"]
    strict = ["-Werror=incompatible-pointer-types", "-Werror=implicit-function-declaration"]
    strict.append("-Wno-incompatible-pointer-types-discards-qualifiers")  # Cython's temporaries
    for unit in modules:
        output = ["-O0", "-c", unit.source, "-o", WORK / target.name / "module.o"]
        call([*target.hosted, *headers, *unit.flags, *strict, *output])
    print(f"{target.name}: compiled {len(modules)} Cython modules")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["native", *(target.name for target in TARGETS)])
    parser.add_argument("--no-cython", action="store_true", help="leave out the slow half")
    args = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    install_emulators()
    units = native_units()
    native = run_program(NATIVE, build_program(NATIVE, units))
    faults = compare(NATIVE, native, native) + unrun_functions(units, len(native))
    for target in TARGETS:
        if args.only not in (None, target.name):
            continue
        program = build_program(target, units)
        if target.runner is None:
            print(f"{target.name}: compiled and linked the C kernels")
        else:
            faults += compare(target, run_program(target, program), native)
        if not args.no_cython:
            compile_cython(target, units)
    for fault in dict.fromkeys(faults):
        print(f"FAILED: {fault}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
