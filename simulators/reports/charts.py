"""Charts of one day, as SVG that follows the page's light or dark colours."""

import io
import re

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

Values = NDArray[np.float64]

# Drawn in this colour, and then handed over to the page's text colour.
INK = "#010203"
GREY, RED, BLUE, GREEN, YELLOW = "#8d99a6", "#e0663a", "#3a86d4", "#2ea58a", "#eab92d"


def plain_axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(6.2, 3.3), layout="constrained").subplots()
    axes.set_xlabel(x_label, color=INK)
    _style(axes, y_label)
    axes.grid(axis="y", color=INK, alpha=0.12)
    axes.set_axisbelow(True)
    return axes


def day_axes(y_label: str) -> Axes:
    axes = plain_axes("", y_label)
    axes.set_xlim(0, 24)
    axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    return axes


def second_axes(axes: Axes, y_label: str) -> Axes:
    twin = axes.twinx()
    _style(twin, y_label)
    return twin


def steps(axes: Axes, label: str, colour: str, hourly: ArrayLike) -> None:
    axes.stairs(hourly, baseline=None, color=colour, linewidth=1.6, label=label)


def stack(axes: Axes, *layers: tuple[str, str, ArrayLike]) -> None:
    """Each layer is a label, a colour and hourly values."""
    below = np.zeros(24)
    for label, colour, hourly in layers:
        top = below + np.asarray(hourly, dtype=float)
        axes.stairs(top, baseline=below, fill=True, color=colour, linewidth=0, label=label)
        below = top


def svg(axes: Axes) -> str:
    figure = axes.get_figure(root=True)
    assert figure
    figure.legend(loc="outside upper left", ncols=4, frameon=False, labelcolor=INK, columnspacing=1)
    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gridpact"}):
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", transparent=True, metadata=no_metadata)
    drawing = text.getvalue()[text.getvalue().index("<svg") :]
    # Groups are numbered alike in every chart, and ids must not repeat on a page.
    return re.sub(r'<g id="[^"]*"', "<g", drawing).replace(INK, "currentColor")


def _style(axes: Axes, y_label: str) -> None:
    axes.set_ylabel(y_label, color=INK)
    axes.tick_params(colors=INK, length=0, pad=6)
    axes.spines[:].set_visible(False)
