"""Line charts as plain data, which a page and matplotlib can both draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from buildability.solver.history import Step

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    style: Literal["marked", "line", "dashed", "dots"] = "marked"
    colour: int | None = None  # shared by series that belong together


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    level: float | None = None  # a threshold, drawn across
    marker: float | None = None  # a place on the x axis, drawn upright
    y_top: float | None = None


def history_charts(history: Sequence[Step], critical_layer: float | None) -> list[Chart]:
    def chart(title: str, label: str, name: str, level: float | None, scale: float = 1) -> Chart:
        steps = [step for step in history if getattr(step, name) is not None]
        x, y = [step.layer for step in steps], [scale * getattr(step, name) for step in steps]
        # The first layers are thousands of times stiffer, and would flatten all that matters.
        late = [value for layer, value in zip(x, y) if layer >= 0.4 * x[-1]]
        top = 1.1 * max(late) if late and level is not None and max(late) > level else None
        return Chart(title, "Layer", label, [Series("", x, y)], level, critical_layer, top)

    return [
        chart("Stiffness against buckling", "Smallest eigenvalue μ₁ (N/m)", "eigenvalue", 0),
        chart("Buckling load factor", "Load factor λ", "load_factor", 1),
        chart("Sideways movement", "Largest movement (mm)", "sideways", None, 1e3),
    ]


def draw(charts: Sequence[Chart], columns: int = 3) -> "Figure":
    from matplotlib.figure import Figure

    columns = min(columns, len(charts))
    rows = -(-len(charts) // columns)
    figure = Figure(figsize=(4.4 * columns + 0.6, 3.6 * rows), layout="constrained")
    formats = {"marked": ".-", "line": "-", "dashed": "--", "dots": "."}
    for place, chart in enumerate(charts, 1):
        axes = figure.add_subplot(rows, columns, place)
        for index, series in enumerate(chart.series):
            colour = f"C{index if series.colour is None else series.colour}"
            label = literal(series.label)
            axes.plot(series.x, series.y, formats[series.style], color=colour, label=label, ms=4)
        if chart.level is not None:
            axes.axhline(chart.level, color="0.4", linewidth=0.8)
        if chart.marker is not None:
            axes.axvline(chart.marker, color="C3", linestyle=":")
        if chart.y_top is not None:
            lowest = min(chart.level or 0, *(min(series.y) for series in chart.series))
            axes.set_ylim(lowest - 0.05 * (chart.y_top - lowest), chart.y_top)
        axes.set_title(literal(chart.title))
        axes.set(xlabel=literal(chart.x_label), ylabel=literal(chart.y_label))
        axes.grid(alpha=0.25)
        if any(series.label for series in chart.series):
            axes.legend(fontsize="small")
    return figure


def literal(text: str) -> str:
    """Text that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")
