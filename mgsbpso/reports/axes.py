"""A plot on Matplotlib's axes, for users to build on."""

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mgsbpso.reports.plots import frontier_plot
from mgsbpso.reports.result import Result
from mgsbpso.reports.view import GRID, HELD, View


def plot_front(front: Result, ax: Axes | None = None) -> Axes:
    """Draw a front on the given axes, or on new ones."""
    if ax is None:
        from matplotlib import pyplot  # only here, since it starts a window system

        ax = pyplot.subplots(figsize=(8, 5), layout="constrained")[1]
    plot = frontier_plot(View(front))
    for each in sorted(plot.series, key=lambda each: each.label != "Frontier"):
        size, fill = (8, "none") if each.is_hollow else (3.5, each.colour)
        ax.plot(
            each.x,
            each.y,
            each.style,
            color=each.colour,
            ms=size,
            mfc=fill,
            lw=1.1,
            label=each.label,
            zorder=2 + [other.label for other in plot.series].index(each.label),
        )
    for name, place in plot.names.items():
        as_written = {"parse_math": False, "usetex": False}
        ax.annotate(
            name, place, (0, -12), textcoords="offset points", ha="center", size="x-small", color=HELD
        ).set(**as_written)
    ax.set_title(plot.title, loc="left", parse_math=False, usetex=False)
    ax.set(xlabel=plot.x.title, ylabel=plot.y.title, xlim=plot.x.span, ylim=plot.y.span)
    for axis, own in ((ax.xaxis, plot.x), (ax.yaxis, plot.y)):
        if own.is_percent:
            axis.set_major_formatter(PercentFormatter(1.0))
    ax.grid(color=GRID)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower right", fontsize="small")
    return ax
