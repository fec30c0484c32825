"""The gathers and horizons of a 2-D line, from which each layer's problem is made."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from seisanneal.methods.layers._scale import LineScale, ScaledSettings
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.methods.layers.rays._earth import SLOWNESS
from seisanneal.methods.layers.rays._splines import (
    depth_basis,
    even_nodes,
    extended_basis,
    velocity_basis,
)
from seisanneal.methods.layers.search._problem import LayerInversion
from seisanneal.methods.layers.search._semblance import OVERSAMPLING
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import upsampled

_LEAD = 0.2  # s. No reflection comes much earlier than this before its zero-offset time.
_LONGEST_CUT = 3  # times the record, beyond whose end there are only zeros


class Resolution(NamedTuple):
    """The nodes and the gathers with which a layer is solved."""

    nodes: Array  # the x of the velocity nodes, m
    gathers: Array  # whether each of the line's gathers is used
    outer: int = 0  # how many of the nodes lie beyond each end of the line

    @property
    def inner(self) -> slice:
        """The nodes that lie on the line."""
        return slice(self.outer, len(self.nodes) - self.outer)

    def basis(self, x: Array) -> Array:
        """The matrix from velocities at the nodes to those at `x`, shape (x, node)."""
        if self.outer:
            return extended_basis(self.nodes, self.outer, x)
        return velocity_basis(self.nodes, x)


@dataclass(frozen=True)
class SeismicLine:
    """The gathers that are fitted, in order of x, and the grids that the model is given on.

    Attributes:
        settings: The job's settings.
        scale: The factors for constants that have units.
        scaled: The values of the settings whose defaults follow from those.
        all_gathers: Every gather as it was read, with any traces that are held out.
        all_midpoints: The x of each of those, m.
        usable: The indices of those that lie under a horizon and have two traces or more.
        cmps: The number of each gather that is fitted.
        midpoints: Its x, m.
        offsets: In m, shape (gather, trace), increasing and padded with NaN.
        traces: Conditioned, shape (gather, trace, time).
        time: The time of each sample, s.
        horizon_names: From the top down.
        horizon_times: In s, shape (horizon, gather), and NaN where a horizon is not picked.
        node_spacing: The finest spacing of the annealed nodes, m.
        table_x: The points of the table that rays read, m. They reach beyond the line.
        x: The points of the result, m.
        search: The resolution of the annealing, which needs only to find the right peak.
        final: The resolution of the refinement and the result.
    """

    settings: LayersSettings
    scale: LineScale
    scaled: ScaledSettings
    all_gathers: xr.DataArray
    all_midpoints: Array
    usable: Array
    cmps: Array
    midpoints: Array
    offsets: Array
    traces: Array
    time: Array
    horizon_names: list[str]
    horizon_times: Array
    node_spacing: float
    table_x: Array
    x: Array
    search: Resolution
    final: Resolution

    def problem(
        self, layer: int, above: Array, resolution: Resolution, gradient: float = 0.0
    ) -> LayerInversion:
        """The inversion of a layer, counted from 0, under the layers of the table `above`."""
        settings, dt = self.settings, float(self.time[1] - self.time[0])
        used = resolution.gathers & np.isfinite(self.horizon_times[layer])
        midpoints, times = self.midpoints[used], self.horizon_times[layer, used]
        gap = np.median(np.diff(midpoints)) if len(midpoints) > 1 else 0
        depth_nodes = even_nodes(midpoints[0], midpoints[-1], max(self.node_spacing / 2, 1.5 * gap))
        window = int(self.scaled.window / dt + 1e-6) | 1
        # A layer that is known may be slower than those that are searched for.
        vmin = min(self.scaled.vmin, dict(settings.known or ()).get(layer + 1, np.inf))
        first_samples, traces = self._cut_traces(used, times, window, vmin)
        # The angles need only a rough velocity, but a vmin far below the data's would spoil them.
        top_velocity = max(self.scaled.vmin, self.scale.vrms_range[0] / 2)
        slowness = above[-1, :, SLOWNESS].mean() if len(above) else 1 / top_velocity
        return LayerInversion(
            overburden=np.concatenate([above, np.zeros((1, *above.shape[1:]))]),
            origin=float(self.table_x[0]),
            spacing=float(self.table_x[1] - self.table_x[0]),
            velocity_basis=resolution.basis(self.table_x),
            depth_basis=depth_basis(depth_nodes, self.table_x),
            depth_nodes=depth_nodes,
            node_times=np.interp(depth_nodes, midpoints, median_filter(times, 3, mode="nearest")),
            midpoints=midpoints,
            zero_offset=times,
            offsets=self.offsets[used],
            tangents=self.offsets[used] * (slowness / np.maximum(times, dt))[:, None],
            traces=upsampled(traces, OVERSAMPLING).astype(np.float32),
            first_time=self.time[0] + first_samples * dt,
            interval=dt / OVERSAMPLING,
            window=window,
            gradient=gradient,
            vmin=float(vmin),
            vmax=float(self.scaled.vmax),
            start_velocity=float(settings.start_velocity or 0),
            fixed_step=float(settings.step or 0),
            time_scale=self.scale.time,
            length_scale=self.scale.length,
        )

    def _cut_traces(
        self, used: Array, times: Array, window: int, vmin: float
    ) -> tuple[Array, Array]:
        """Cut out the part of each gather that a reflection could reach.

        Returns the index of each part's first sample, and the parts (gather, trace, sample).
        """
        start, dt = self.time[0], float(self.time[1] - self.time[0])
        first = np.maximum(((times - start - _LEAD * self.scale.time) / dt).astype(int) - window, 0)
        latest = np.hypot(times, np.nanmax(self.offsets) / vmin)
        latest = np.minimum(latest, start + _LONGEST_CUT * np.ptp(self.time))
        length = int(((latest - start) / dt - first).max()) + 2 * window
        padded = np.pad(self.traces[used], ((0, 0), (0, 0), (0, length)))
        parts = [gather[:, i : i + length] for gather, i in zip(padded, first, strict=True)]
        return first, np.array(parts)
