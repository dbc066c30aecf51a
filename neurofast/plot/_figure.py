"""The one place that imports Matplotlib."""

from typing import TYPE_CHECKING, Any

from neurofast._extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> "Figure":
    """An empty pyplot figure of this size in inches."""
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def close_figure(figure: "Figure") -> None:
    require("matplotlib.pyplot", "plot").close(figure)


def literal(text: Any) -> str:
    """A user's text as a label that Matplotlib will not parse as mathematics."""
    return str(text).replace("$", r"\$")
