"""What every command does with its results."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from neurofast._core.figure import close_figure
from neurofast._core.files import atomic_write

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


def output_folder(args: Namespace) -> Path:
    """Create --out. Call it before fitting, so that a bad path costs no time."""
    args.out.mkdir(parents=True, exist_ok=True)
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
