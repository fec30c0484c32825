"""The dashboard's Bokeh figures. They are built empty, and the page's JavaScript fills them."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from bokeh.embed import json_item
from bokeh.layouts import column, row
from bokeh.models import (
    ColumnDataSource,
    CrosshairTool,
    DataRange1d,
    LinearColorMapper,
    Range1d,
)
from bokeh.models.annotations import ColorBar, Span
from bokeh.palettes import Greys256, RdYlBu11, Viridis256, interp_palette
from bokeh.plotting import figure
from bokeh.resources import Resources

from seisanneal.views import _cooling
from seisanneal.views._plots import INTERVAL, PICK

_SCRIPTS = ("elements.js", "panels.js", "picking.js", "screen.js", "dashboard.js")
_ROWS = {"overview": (5, 190), "detail": (5, 440)}  # the most panels, and their height in pixels
# The columns of each layer of a panel. The run's values fill `band`, `line` and `dots`, and the
# page itself draws the user's picks and position in `guide` and `handles`.
_LAYERS = {
    "band": "x y colour alpha",
    "line": "x y colour width dash",
    "guide": "x y colour width dash",
    "dots": "x y colour fill size",
    "handles": "x y colour fill size",
}
_PALETTES = {
    "seismic": Greys256[::-1],
    "grey": Greys256[::-1],
    "field": Viridis256,
    "confidence": interp_palette(RdYlBu11[::-1], 256),
}


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def script() -> str:
    """The page's JavaScript modules joined into one, since a widget cannot import local files."""
    return re.sub(r"^import .*\n", "", "\n".join(map(asset, _SCRIPTS)), flags=re.MULTILINE)


@cache
def bokeh_library() -> str:
    """BokehJS itself, so that nothing is fetched from the internet."""
    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


def layout() -> dict[str, Any]:
    """The figures of the run's `progress` and of its `screen`, and the `palettes`, as JSON."""
    wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
    search = row(_best_model(), _replicas(), name="search", **wide)
    cooling = row(*_cooling_curves(), name="cooling", **wide)
    rows = [row(*_panels(kind, *sizes), name=kind, **wide) for kind, sizes in _ROWS.items()]
    parts = {"progress": column(search, cooling, **wide), "screen": column(*rows, **wide)}
    return {name: json_item(part) for name, part in parts.items()} | {"palettes": _PALETTES}


def _cooling_curves() -> list[Any]:
    names = [*_cooling.CURVES, "best_energy", "low", "high", "epoch"]
    curves = ColumnDataSource({name: [] for name in names}, name="curves")
    plots = {
        name: _figure(title, 190, name in _cooling.LOGARITHMIC)
        for name, title in _cooling.CURVES.items()
    }
    plots["mean_energy"].varea("epoch", "low", "high", source=curves, color=INTERVAL, alpha=0.25)
    plots["mean_energy"].line("epoch", "best_energy", source=curves, color=PICK, line_width=2)
    for name, plot in plots.items():
        plot.line("epoch", name, source=curves, color=INTERVAL, line_width=2)
        plot.xaxis.axis_label, plot.xaxis.ticker.desired_num_ticks = "Epoch", 3
    return list(plots.values())


def _best_model() -> Any:
    tight: Any = {f"{axis}_range": DataRange1d(range_padding=0) for axis in "xy"}
    model = _figure("Best model", 430, name="model", **tight)
    model.add_layout(ColorBar(color_mapper=_add_image(model), width=12), "right")
    return model


def _replicas() -> Any:
    site = _figure("Replicas", 430, name="site")
    styles = {"replicas": (INTERVAL, 0.5, 1), "best": (PICK, 1, 2)}
    for name, (colour, alpha, width) in styles.items():
        source = ColumnDataSource({"xs": [], "ys": []}, name=name)
        site.multi_line("xs", "ys", source=source, color=colour, alpha=alpha, line_width=width)
    return site


def _panels(kind: str, count: int, height: int) -> list[Any]:
    """A row of empty panels. Those of the detail share their time axis and a cursor."""
    time, cursor, plots = Range1d(start=1, end=0), Span(dimension="width", line_color="#ff9800"), []
    for k in range(count):
        name, down = f"{kind}{k}", time if kind == "detail" else Range1d(start=1, end=0)
        plot = _figure("", height, name=name, x_range=Range1d(), y_range=down, visible=False)
        _add_image(plot)
        sources = {
            part: ColumnDataSource({key: [] for key in keys.split()}, name=f"{name}-{part}")
            for part, keys in _LAYERS.items()
        }
        plot.patches(
            "x", "y", source=sources["band"], color="colour", fill_alpha="alpha", line_alpha=0
        )
        for part in ("line", "guide"):
            style = {"color": "colour", "line_width": "width", "line_dash": "dash"}
            plot.multi_line("x", "y", source=sources[part], **style)
        for part in ("dots", "handles"):
            style = {"size": "size", "line_color": "colour", "fill_color": "fill"}
            plot.scatter("x", "y", source=sources[part], **style)
        plot.xaxis.ticker.desired_num_ticks = 6 if k == 0 or kind == "overview" else 3
        plot.xaxis.formatter.use_scientific = False
        if kind == "detail":
            plot.add_tools(CrosshairTool(overlay=cursor))
            plot.yaxis.visible = k == 0
        plots.append(plot)
    return plots


def _figure(title: str, height: int, logarithmic: bool = False, **options: Any) -> Any:
    plot = figure(
        title=title,
        height=height,
        sizing_mode="stretch_width",
        y_axis_type="log" if logarithmic else "linear",
        toolbar_location=None,
        tools="",
        border_fill_color=None,
        **options,
    )
    plot.axis.axis_label_text_font_style = "normal"
    return plot


def _add_image(plot: Any) -> LinearColorMapper:
    """Add an empty image to a figure, and return its colour scale."""
    colours = {"palette": Viridis256, "low": 0, "high": 1, "nan_color": "#00000000"}
    mapper = LinearColorMapper(name=f"{plot.name}-colours", **colours)  # type: ignore[arg-type]
    columns: Any = {key: [] for key in ("image", "x", "y", "dw", "dh")}
    source = ColumnDataSource(columns, name=f"{plot.name}-image")
    plot.image("image", "x", "y", "dw", "dh", source=source, color_mapper=mapper)
    plot.grid.visible = False
    return mapper
