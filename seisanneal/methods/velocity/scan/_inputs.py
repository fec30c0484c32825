"""Check the gathers of a scan, and choose its trial velocities and its window."""

import numpy as np
import xarray as xr

from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import VelocityScan
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._coherency import Scan
from seisanneal.seismic.semblance._panel_grid import NOISE_FLOOR, window_samples

_MOVEOUT_STEP = 0.25  # In periods, between neighbouring velocities on the farthest unmuted trace.
_LARGEST_PANEL = 50_000_000  # samples times velocities


def velocity_scan(
    settings: VelocityScan, gathers: xr.DataArray, scale: SurveyScale, where: str
) -> Scan:
    """The parameters of a scan. What the settings leave open follows from the survey's scale."""
    time, velocities = gathers["time"].values, _trial_velocities(settings, gathers, scale)
    if len(time) * len(velocities) > _LARGEST_PANEL:
        raise InputError(
            f"{where}: a panel of {len(time):,} samples by {len(velocities):,} velocities passes "
            f"the limit of {_LARGEST_PANEL:,} points. Give a smaller --nv."
        )
    dt = float(time[1] - time[0])
    window = round(settings.window / dt) if settings.window else window_samples(scale.period, dt)
    return Scan(
        velocities=velocities,
        t0=float(time[0]),
        dt=dt,
        window=int(np.clip(window, 1, len(time))),
        stretch=settings.stretch,
        measure=settings.measure,
        fold_correction=settings.fold_correction,
        noise_floor=NOISE_FLOOR if settings.gain == "agc" else 0,
    )


def check_gathers(gathers: xr.DataArray, members: Array, scale: SurveyScale, where: str) -> None:
    """Refuse gathers that cannot show a velocity, and note those that will show it poorly.

    `members` (cmp, k) lists the CMPs of each supergather, padded with -1.
    """
    offsets = np.abs(gathers["offset"].values)
    fold = np.isfinite(offsets).sum(axis=1)
    if (members >= 0).sum(axis=1).max() == 1:
        if not (np.fmax.reduce(offsets, axis=1) > np.fmin.reduce(offsets, axis=1)).any():
            raise InputError(
                f"{where}: no gather has two different offsets, so there is no moveout to measure. "
                "Name the header that numbers the gathers with --gather-key; fldr makes one of "
                "each record."
            )
        if fold.max() < 6:
            note(f"{where}: its fold is at most {fold.max()}. See --supergather and --gather-key.")
    if np.nanmax(offsets) > 50_000 and "source_units" in gathers.attrs:
        raise InputError(
            f"{where}: an offset of {np.nanmax(offsets):,.0f} m is impossible. See --offset-byte "
            "and --offsets."
        )
    if gathers.attrs.get("shots"):
        note(
            f"{where}: its gathers are shot records, in which any dip biases the velocity, so the "
            "error bars are wider. For CMPs, leave out --gather-key, or give --bin-size."
        )
    if scale.is_flat:
        note(
            f"{where}: its reflections are already flat, so NMO seems to have been applied. "
            "Velocities from such gathers mean nothing; remove the NMO first."
        )


def _trial_velocities(settings: VelocityScan, gathers: xr.DataArray, scale: SurveyScale) -> Array:
    slowest, fastest = scale.velocities
    vmin = settings.vmin or min(slowest, (settings.vmax or np.inf) / 2)
    vmax = settings.vmax or max(fastest, 2 * vmin)
    if settings.nv:
        return np.linspace(vmin, vmax, settings.nv)
    # At the stretch mute, an arrival moves by x sqrt(1 - 1 / stretch^2) for a unit of slowness.
    far = np.nanquantile(np.abs(gathers["offset"].values), 0.99)
    moveout = far * np.sqrt(1 - settings.stretch**-2) * (1 / vmin - 1 / vmax)
    count = int(np.clip(moveout / (_MOVEOUT_STEP * scale.period), 96, 320))
    return 1 / np.linspace(1 / vmin, 1 / vmax, count)
