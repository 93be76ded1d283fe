"""Accuracy against cost: a labelled point for each model."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from matplotlib.transforms import Bbox

from .drawing import BLUE, GREY, canvas

_DISTANCES = (7, 16, 26, 38, 52)  # from a point to its label, in typographic points
_BEARINGS = (0, 180, 45, -45, 135, -135, 90, -90)


class Point(NamedTuple):
    label: str
    cost: float
    accuracy: float
    interval: tuple[float, float] | None = None
    colour: str = BLUE
    marker: str = "o"


def tradeoff_plot(
    panels: Mapping[str, Sequence[Point]],
    accuracy_title: str = "Mean FDR, with its 95% interval",
    size: tuple[float, float] = (5.2, 4.2),
    title: str | None = None,
) -> Figure:
    """A panel of `size` for each cost, by the title of its axis. Empty ones are left out."""
    shown = {cost: points for cost, points in panels.items() if points}
    figure, row = canvas(size[0] * len(shown), size[1], len(shown))
    for axes, (cost, points) in zip(row, shown.items(), strict=True):
        for point in sorted(points, key=lambda point: bool(point.label)):
            if point.interval:
                axes.vlines(point.cost, *point.interval, color=point.colour, alpha=0.2)
            axes.plot(
                point.cost, point.accuracy, point.marker, color=point.colour, mec="white", ms=8
            )
        low, high = min(p.cost for p in points) / 2.5, max(p.cost for p in points) * 2.5
        axes.set(xscale="log", xlim=(low, high), xlabel=f"{cost} (log scale)")
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1,) if high > 300 * low else (1, 3)),
            major_formatter=StrMethodFormatter("{x:,.0f}"),
            minor_formatter=NullFormatter(),
        )
        axes.margins(y=0.12)
    bottom, top = row[0].get_ylim()
    row[0].set(ylabel=accuracy_title, ylim=(max(bottom, -0.02), min(top, 1.02)))
    if title:
        row[0].set_title(title, loc="left", fontsize=10)
    # Labels are placed by where things fall on the page, so the layout must be final.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes, points in zip(row, shown.values(), strict=True):
        _label(axes, points)
    return figure


def _label(axes: Axes, points: Sequence[Point]) -> None:
    """Each label takes the nearest free place, with a line to its point if that is far."""
    pixels = axes.figure.dpi / 72
    centres = axes.transData.transform([(point.cost, point.accuracy) for point in points])
    taken = [Bbox.from_bounds(x, y, 0, 0).padded(4 * pixels) for x, y in centres]
    for point, (x, y) in zip(points, centres, strict=True):
        if not point.label:
            continue
        style = {"fontsize": 9, "color": point.colour, "parse_math": False}
        probe = axes.text(0, 0, point.label, **style)
        width, height = probe.get_window_extent().size
        probe.remove()
        places = []
        for distance in _DISTANCES:
            for bearing in map(math.radians, _BEARINGS):
                across, up = math.cos(bearing), math.sin(bearing)
                left = x + distance * pixels * across + (round(across) - 1) * width / 2
                bottom = y + distance * pixels * up + (round(up) - 1) * height / 2
                box = Bbox.from_bounds(left, bottom, width, height)
                clashes = box.count_overlaps(taken) + 4 - axes.bbox.count_contains(box.corners())
                # A line that ran through another point would seem to start there.
                path = np.linspace(6, distance, 8)[:, None] * (across, up) * pixels + (x, y)
                clashes += any(other.count_contains(path) for other in taken) / 2
                places.append((clashes, distance, box, (across, up)))
        _, distance, box, (across, up) = min(places, key=lambda place: place[:2])
        taken.append(box.padded(1.5 * pixels))
        to_data = axes.transData.inverted().transform
        corner = to_data(box.p0)
        axes.text(corner[0], corner[1], point.label, va="bottom", **style)
        if distance > _DISTANCES[0]:
            end = to_data((x + distance * pixels * across, y + distance * pixels * up))
            line = ([point.cost, end[0]], [point.accuracy, end[1]])
            axes.plot(*line, color=GREY, linewidth=0.5, zorder=1, scalex=False, scaley=False)
