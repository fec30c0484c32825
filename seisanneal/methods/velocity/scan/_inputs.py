"""Check the gathers and the settings of a scan, and choose its trial values and its window."""

import numpy as np
import xarray as xr

from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.io._inputs import sample_axis
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import ScanSettings, VelocityScan
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._coherency import Scan
from seisanneal.seismic.semblance._panel_grid import NOISE_FLOOR, window_samples

_MOVEOUT_STEP = 0.25  # In periods, between neighbouring velocities on the farthest unmuted trace.
_LARGEST_PANEL = 50_000_000  # samples times velocities
_LARGEST_RHO_SCAN = 250_000_000  # The samples of one gather times the trials, which are all held.
_LEAST_CHANGE = 0.01  # A range of trials must move some arrival by this many periods (or samples).
_LONGEST_WINDOW = 12  # periods
_COARSE_STEP = 0.05  # Between trial velocities, as a share of them.
_RHO_TRIALS = 61
_RHO_WINDOW = 9  # samples


def velocity_scan(
    settings: VelocityScan, gathers: xr.DataArray, scale: SurveyScale, where: str
) -> Scan:
    """The parameters of a scan. What the settings leave open follows from the survey's scale."""
    time = gathers["time"].values
    far = float(np.nanquantile(np.abs(gathers["offset"].values), 0.99))
    if far:  # Otherwise `check_gathers` has more to say.
        _check_range(settings, far, float(np.abs(time).max()), scale.period, where)
    velocities = _trial_velocities(settings, far, scale)
    if scale.has_events and (settings.vmin or settings.vmax or settings.nv):
        _check_against_trend(settings, velocities, far, scale, where)
    if len(time) * len(velocities) > _LARGEST_PANEL:
        raise InputError(
            f"{where}: a panel of {len(time):,} samples by {len(velocities):,} velocities passes "
            f"the limit of {_LARGEST_PANEL:,} points. Give a smaller --nv."
        )
    dt = float(time[1] - time[0])
    window = _given_window(settings, gathers, where) or window_samples(scale.period, dt)
    if settings.window and settings.window > _LONGEST_WINDOW * scale.period:
        raise InputError(
            f"{where}: --window {settings.window:g} would merge its reflections, whose period is "
            f"{scale.period:.2g} s. Give about one period, in s, or leave it out."
        )
    return Scan(
        velocities=velocities,
        t0=float(time[0]),
        dt=dt,
        window=min(window, len(time)),
        stretch=settings.stretch,
        measure=settings.measure,
        fold_correction=settings.fold_correction,
        noise_floor=NOISE_FLOOR if settings.gain == "agc" else 0,
    )


def rho_scan(settings: ScanSettings, gathers: xr.DataArray, where: str) -> Scan:
    """The parameters of a scan of angle gathers. Its `velocities` are values of rho."""
    first, second = gathers[sample_axis(gathers)].values[:2]
    _check_ratios(settings, gathers, where)
    return Scan(
        velocities=np.linspace(settings.rho_min, settings.rho_max, settings.nv or _RHO_TRIALS),
        t0=first,
        dt=second - first,
        window=_given_window(settings, gathers, where) or _RHO_WINDOW,
        measure=settings.measure,
        fold_correction=settings.fold_correction,
        noise_floor=NOISE_FLOOR,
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


def _trial_velocities(settings: VelocityScan, far: float, scale: SurveyScale) -> Array:
    slowest, fastest = scale.velocities
    vmin = settings.vmin or min(slowest, (settings.vmax or np.inf) / 2)
    vmax = settings.vmax or max(fastest, 2 * vmin)
    if settings.nv:
        return np.linspace(vmin, vmax, settings.nv)
    # At the stretch mute, an arrival moves by x sqrt(1 - 1 / stretch^2) for a unit of slowness.
    moveout = far * np.sqrt(1 - settings.stretch**-2) * (1 / vmin - 1 / vmax)
    count = int(np.clip(moveout / (_MOVEOUT_STEP * scale.period), 96, 320))
    return 1 / np.linspace(1 / vmin, 1 / vmax, count)


def _given_window(settings: VelocityScan, gathers: xr.DataArray, where: str) -> int | None:
    """The user's semblance window, in samples."""
    if settings.window is None:
        return None
    axis = gathers[sample_axis(gathers)]
    if settings.window > (length := float(np.ptp(axis.values))):
        unit, hint = ("s", ", not ms") if axis.name == "time" else ("m", "")
        raise InputError(
            f"{where}: --window {settings.window:g} is longer than its traces, {length:.4g} {unit}."
            f" Give it in {unit}{hint}."
        )
    return max(round(settings.window / float(axis[1] - axis[0])), 1)


def _check_range(settings: VelocityScan, far: float, end: float, period: float, where: str) -> None:
    """Refuse velocities that a spread of `far` m and a record of `end` s cannot measure."""
    vmin, vmax = settings.vmin, settings.vmax
    slowest = far / end / 20
    # With --nv the trials are even in velocity, so a low vmin wastes only the first of them.
    least_vmin = slowest / 1000 if settings.nv else slowest
    for name, value, least in ("vmax", vmax, slowest), ("vmin", vmin, least_vmin):
        if value and value < least:
            raise InputError(
                f"{where}: at --{name} {value:g}, a wave would travel only {value * end:.3g} m "
                f"during its record, and its offsets reach {far:.4g} m. Give it in m/s, not km/s."
            )
    # A very high vmax is a fair way to include flat events.
    for name, value, least in ("vmin", vmin, 0.1 * period), ("vmax", vmax, 1e-6 * period):
        if value and far / value < least:
            raise InputError(
                f"{where}: at --{name} {value:g}, events would have no moveout across its offsets "
                f"of up to {far:.4g} m. Give a lower one, in m/s."
            )
    if vmin and vmax and far * (1 / vmin - 1 / vmax) < _LEAST_CHANGE * period:
        raise InputError(
            f"{where}: --vmin {vmin:.10g} and --vmax {vmax:.10g} m/s are too close for its offsets "
            f"of up to {far:.4g} m to tell apart. Widen the range, or leave it out."
        )


def _check_against_trend(
    settings: VelocityScan, velocities: Array, far: float, scale: SurveyScale, where: str
) -> None:
    """Tell the user if the trial velocities miss the reflections, or step over their peaks."""
    slowest, fastest = scale.velocities
    seen = f"its reflections seem to lie within {slowest:.4g} to {fastest:.4g} m/s"
    if velocities[0] > fastest or velocities[-1] < slowest:
        # This is no refusal, since a first look at a few gathers may have followed noise.
        note(f"{where}: {seen}, outside the scan. --vmin and --vmax are in m/s, not ft/s.")
        return
    above = np.clip(np.searchsorted(velocities, np.sqrt(slowest * fastest)), 1, len(velocities) - 1)
    slower, faster = velocities[above - 1 : above + 1]
    step, moveout = faster / slower - 1, far * (1 / slower - 1 / faster) / scale.period
    if step < _COARSE_STEP or moveout < 1:
        return
    cause = f"{where}: {seen}, where the trial velocities are {step:.0%} apart and can miss a peak."
    if settings.nv:
        note(f"{cause} Give a larger --nv, or leave it out.")
    elif settings.vmin:
        raise InputError(f"{cause} Give a higher --vmin, in m/s, or leave it out.")


def _check_ratios(settings: ScanSettings, gathers: xr.DataArray, where: str) -> None:
    """Refuse values of rho that the angles of the gathers cannot measure."""
    if (size := (settings.nv or _RHO_TRIALS) * gathers[0].size) > _LARGEST_RHO_SCAN:
        raise InputError(
            f"{where}: the trials of one gather would hold {size:,} samples, and the limit is "
            f"{_LARGEST_RHO_SCAN:,}. Give a smaller --nv."
        )
    angles = np.radians(np.abs(gathers["offset"].values))
    angles = angles[angles > 0]
    if not len(angles):
        raise InputError(f"{where}: all its angles are zero, so there is no moveout to measure.")
    low, high = settings.rho_min, settings.rho_max
    # Where rho sin(angle) reaches 1, the ray is past the critical angle and has no image.
    for name, rho, angle in ("min", low, np.median(angles)), ("max", high, angles.min()):
        if rho * np.sin(angle) >= 1:
            raise InputError(
                f"{where}: at --rho-{name} {rho:g}, its traces past {np.degrees(angle):.3g} "
                "degrees would have no image. Give a ratio near 1, not a percentage or a velocity."
            )
    axis = gathers[sample_axis(gathers)].values
    change = np.abs(axis).max() * np.tan(angles.max()) ** 2 * (high**2 - low**2) / 2
    if change < _LEAST_CHANGE * (axis[1] - axis[0]):
        raise InputError(
            f"{where}: --rho-min {low:.10g} and --rho-max {high:.10g} are too close for its angles "
            "to tell apart. Widen the range."
        )
