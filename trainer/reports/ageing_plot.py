"""The ageing study as a picture."""

import math

import polars as pl
from matplotlib.figure import Figure

from .drawing import BLUE, FAINT, GREY, ORANGE, PERCENT

GREEN = "#009e73"
LINES = {
    "frozen": ("Frozen forest", GREY, "s", "--"),
    "replacing": ("One-month replacing", ORANGE, "v", ":"),
    "accumulation": ("Accumulation", GREEN, "^", "-."),
    "orf": ("Online forest", BLUE, "o", "-"),
}
PANELS = {
    "fdr": "Failures detected",
    "far": "Good drives that alarmed in the month",
    "mean_fdr": "Mean FDR, at matched false-alarm rates",
}
MOST_MONTH_LABELS = 5


def ageing_plot(study: pl.DataFrame) -> Figure:
    figure = Figure((12, 4), layout="constrained", facecolor="white")
    for axes, (key, title) in zip(figure.subplots(1, len(PANELS)), PANELS.items(), strict=True):
        for strategy, (label, colour, marker, dashes) in LINES.items():
            rows = study.filter(strategy=strategy)
            style = {"color": colour, "marker": marker, "linestyle": dashes, "clip_on": False}
            axes.plot(rows["month"].to_list(), rows[key].to_numpy(), label=label, **style)
        months = study["month"].n_unique()
        axes.set_xticks(range(0, months, math.ceil(months / MOST_MONTH_LABELS)))
        axes.set_ylim(0, 1.1 * max(study[key].fill_null(0)) or 0.01)
        axes.yaxis.set_major_formatter(PERCENT)
        axes.set_title(title, fontsize=11, loc="left")
        axes.grid(color=FAINT)
        axes.spines[["top", "right"]].set_visible(False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(LINES), frameon=False)
    return figure
