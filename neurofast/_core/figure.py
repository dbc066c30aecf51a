"""The one place that imports Matplotlib."""

from typing import TYPE_CHECKING, Any

from neurofast._core.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> "Figure":
    """An empty pyplot figure of this size in inches."""
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def one_panel(ax: "Axes | None", width: float, height: float) -> tuple["Figure", "Axes"]:
    """The user's axes and the figure that holds them, or a new figure of this size."""
    if ax is None:
        figure = new_figure(width, height)
        return figure, figure.subplots()
    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise ValueError(f"ax must be a Matplotlib Axes or None, not {ax!r:.40}.")
    return ax.figure.figure, ax  # a subfigure's figure is the whole one


def close_figure(figure: "Figure") -> None:
    require("matplotlib.pyplot", "plot").close(figure)


def literal(text: Any) -> str:
    """A user's text as a label that Matplotlib will not parse as mathematics."""
    return str(text).replace("$", r"\$")


def named_legend(axes: "Axes", lines: Any, names: Any, **style: Any) -> None:
    """Matplotlib would drop names that begin with an underscore."""
    legend = axes.legend(lines, ["-"] * len(lines), frameon=False, **style)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(literal(name))
