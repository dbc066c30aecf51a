"""The `neurofast` command.

Each command is a module `_<name>` with `add_arguments(parser)` and `run(args)`.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from neurofast._core.build import describe
from neurofast._core.version import VERSION
from neurofast.cli._output import guarded_results

__all__ = ["main"]

_COMMANDS = {
    "demo": "fit a simulated network and compare with the truth",
    "inspect": "show what is understood of an input, or what to try",
    "connect": "find which unit drives which",
    "rate": "estimate firing rates, states and change points",
    "prc": "estimate a phase response curve",
    "sort": "sort spikes into units",
    "run": "sort, estimate rates and connectivity, and write a report",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit status is 0, 2 for bad input, or 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="neurofast", description="Fast spike-train estimators.")
    version = f"neurofast {VERSION} ({describe()})"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = import_module(f"neurofast.cli._{name}")
            module.add_arguments(command)
    args = parser.parse_args(words, argparse.Namespace(words=words))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            with guarded_results(args):
                module.run(args)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print("neurofast: error:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("neurofast: interrupted", file=sys.stderr)
        return 130
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"neurofast: warning: {message}", file=sys.stderr)
