"""The look that all our Matplotlib charts share. It is set on each axes, never globally."""

from typing import Literal

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from upms_jax.report.colours import COLOURS
from upms_jax.report.scales import number


def style_axes(ax: Axes, grid: Literal["x", "y"]) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(COLOURS["closed"])
    ax.tick_params(which="both", color=COLOURS["closed"], labelsize=9)
    ax.grid(False)
    ax.grid(axis=grid, color=COLOURS["grid"], linewidth=0.8)
    ax.set_axisbelow(True)


def generation_axis(ax: Axes, generations: int, logarithmic: bool) -> None:
    if logarithmic:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)  # a plain logarithm has no place for generation 0
        ax.xaxis.set_minor_locator(NullLocator())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda value, _: number(value))
    ax.set(xlim=(0, max(generations, 1)), xlabel="Generation")
