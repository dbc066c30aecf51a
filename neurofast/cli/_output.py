"""What every command does with its results."""

import os
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from neurofast._core.figure import close_figure
from neurofast._core.files import atomic_write, watch_writes
from neurofast.cli._results import Results, try_writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_common_options(parser: ArgumentParser, default_out: str | None = None) -> None:
    """--out and --n-jobs."""
    parser.add_argument(
        "--out",
        type=Path,
        default=default_out,
        required=default_out is None,
        metavar="DIR",
        help="folder for the results",
    )
    parser.add_argument(
        "--n-jobs", type=int, default=-1, metavar="N", help="threads (default: every core)"
    )


@contextmanager
def guarded_results(args: Namespace) -> Iterator[None]:
    """Surrounds a command, and makes what it writes to --out replace its last results as a whole.

    It sees the files that are written through `neurofast._core.files`.
    """
    if getattr(args, "out", None) is None:
        yield
        return
    args.out = args.out.expanduser()
    results = Results(args.out, args.command, _inputs(args), getattr(args, "checkpoint", None))
    try:
        with watch_writes(results.writing):
            yield
    except BaseException as error:
        results.abandon(error)
        raise
    results.finish()


def _inputs(args: Namespace) -> list[Path]:
    """Whatever the options name. Of plain words only files count, or `--skip rate` would."""

    def paths(value: object) -> list[Path]:
        if isinstance(value, list | tuple):
            return [path for item in value for path in paths(item)]
        if isinstance(value, Path):
            return [value.expanduser()] if os.path.exists(value.expanduser()) else []
        return [Path(value)] if isinstance(value, str) and os.path.isfile(value) else []

    others = ("out", "checkpoint", "command", "words")
    return paths([value for name, value in vars(args).items() if name not in others])


def output_folder(args: Namespace) -> Path:
    """Create --out and try writing in it. Call it before fitting, so a bad path costs no time."""
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        try_writing(args.out, args.command)
    except OSError as error:
        reason = "it is a file" if os.path.isfile(args.out) else error.strerror or error
        where = f" ({error.filename})" if error.filename not in (None, str(args.out)) else ""
        raise OSError(f"Cannot write to --out {args.out}: {reason}{where}.") from error
    return args.out


def save_figure(draw: Callable[[], "Figure"], path: Path) -> None:
    """Write the figure as PNG, or warn where Matplotlib is missing: the fit is still good."""
    try:
        figure = draw()
    except ImportError as error:
        warnings.warn(f"{path.name} was not drawn. {error}", stacklevel=2)
        return
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=130)
    close_figure(figure)
