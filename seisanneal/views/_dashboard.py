"""The dashboard's Bokeh figures. They are built empty; dashboard.js fills them from each state."""

from functools import cache
from pathlib import Path
from typing import Any

from bokeh.embed import json_item
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, DataRange1d, LinearColorMapper
from bokeh.models.annotations import ColorBar
from bokeh.palettes import Greys256, Viridis256
from bokeh.plotting import figure
from bokeh.resources import Resources

from seisanneal.views import _cooling
from seisanneal.views._plots import INTERVAL, PICK

SCRIPT = Path(__file__).with_name("dashboard.js")


@cache
def bokeh_library() -> str:
    """BokehJS itself, so that nothing is fetched from the internet."""
    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


def layout() -> dict[str, Any]:
    names = [*_cooling.CURVES, "best_energy", "low", "high", "epoch"]
    curves = ColumnDataSource({name: [] for name in names}, name="curves")
    small = {
        name: _figure(title, 190, name in _cooling.LOGARITHMIC)
        for name, title in _cooling.CURVES.items()
    }
    small["mean_energy"].varea("epoch", "low", "high", source=curves, color=INTERVAL, alpha=0.25)
    small["mean_energy"].line("epoch", "best_energy", source=curves, color=PICK, line_width=2)
    for name, plot in small.items():
        plot.line("epoch", name, source=curves, color=INTERVAL, line_width=2)
        plot.xaxis.axis_label, plot.xaxis.ticker.desired_num_ticks = "Epoch", 3

    model, mapper = _image_figure("model", "Best model", Viridis256)
    model.add_layout(ColorBar(color_mapper=mapper, width=12), "right")
    site, _ = _image_figure("site", "Replicas", Greys256[::-1])
    for name, style in {"replicas": (INTERVAL, 0.5, 1), "best": (PICK, 1, 2)}.items():
        source = ColumnDataSource({"xs": [], "ys": []}, name=name)
        site.multi_line(
            "xs", "ys", source=source, color=style[0], alpha=style[1], line_width=style[2]
        )
    wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
    return dict(json_item(column(row(model, site, **wide), row(*small.values(), **wide), **wide)))


def _figure(title: str, height: int, logarithmic: bool = False, **options: Any) -> Any:
    plot = figure(
        title=title,
        height=height,
        sizing_mode="stretch_width",
        y_axis_type="log" if logarithmic else "linear",
        toolbar_location=None,
        tools="",
        **options,
    )
    plot.axis.axis_label_text_font_style = "normal"
    return plot


def _image_figure(name: str, title: str, palette: Any) -> tuple[Any, LinearColorMapper]:
    tight: dict[str, Any] = {
        "x_range": DataRange1d(range_padding=0),
        "y_range": DataRange1d(range_padding=0),
    }
    plot = _figure(title, 430, name=name, **tight)
    mapper = LinearColorMapper(palette=palette, low=0, high=1, name=f"{name}-colours")
    source = ColumnDataSource(
        {key: [] for key in ("image", "x", "y", "dw", "dh")}, name=f"{name}-image"
    )
    plot.image("image", "x", "y", "dw", "dh", source=source, color_mapper=mapper)
    plot.grid.visible = False
    return plot, mapper
