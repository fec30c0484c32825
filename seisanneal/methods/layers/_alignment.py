"""How the semblance of some gathers answers to shifts of their traces in time."""

from typing import NamedTuple

import numpy as np

from seisanneal._arrays import Array


class Alignment(NamedTuple):
    """The mean semblance of the gathers, to second order in a delay of each trace's window.

    Attributes:
        pull: Its first derivative, (gather, trace), and 0 for a trace that is not `live`.
        stiffness: Minus its second derivative in each gather, for delays that sum to zero.
        live: (gather, trace).
    """

    pull: Array
    stiffness: Array
    live: Array

    def gradient(self, delays: Array) -> Array:
        """Of the log-likelihood, by parameters that cause `delays` (gather, trace, parameter)."""
        return self.sharpness * np.einsum("gk,gkp->p", self.pull, np.nan_to_num(delays))

    def curvature(self, delays: Array) -> Array:
        """Minus its Gauss-Newton Hessian, which unlike finite differences survives a lost ray."""
        delays = _centred(delays, self.live & np.isfinite(delays).all(axis=2))
        weighted = (np.sqrt(self.stiffness)[:, None, None] * delays).reshape(-1, delays.shape[2])
        return self.sharpness * weighted.T @ weighted

    @property
    def sharpness(self) -> float:
        """The log-likelihood that a unit of semblance is worth.

        Notes:
            The variance of a log-likelihood's gradient equals its curvature. So the scatter of the
            pulls sets the scale, whatever the spectrum of the noise, and with moveout that the
            model cannot follow counted as noise.
        """
        scatter = np.sum(_centred(self.pull[..., None], self.live) ** 2)
        freedom = np.maximum(self.live.sum(axis=1) - 1, 0)
        return float(self.stiffness @ freedom / max(scatter, 1e-30))


def alignment(traces: Array, places: Array, interval: float) -> Alignment:
    """Of traces (gather, trace, sample) that are finely sampled, `interval` seconds apart.

    `places` (gather, trace, point) are their windows in samples, and NaN for a trace left out.
    """
    live = ((places >= 0) & (places < traces.shape[2] - 1)).all(axis=2)
    places, kept = np.where(live[..., None], places, 0), live[..., None]
    values, slopes = (
        kept * _at(array, places) for array in (traces, np.gradient(traces, interval, axis=2))
    )
    fold = np.maximum(live.sum(axis=1), 2)
    power = np.maximum(np.sum(values**2, axis=(1, 2)), 1e-30)
    mean = values.sum(axis=1) / fold[:, None]
    semblance, scale = fold * np.sum(mean**2, axis=1) / power, 2 / (len(traces) * power)
    pull = np.sum((mean[:, None] - semblance[:, None, None] * values) * slopes, axis=2)
    # Only products of different traces, in which the noise averages out.
    shared = np.sum(slopes.sum(axis=1) ** 2 - np.sum(slopes**2, axis=1), axis=1)
    stiffness = np.maximum(shared, 0) / (fold * (fold - 1))
    return Alignment(scale[:, None] * pull, scale * stiffness, live)


def _at(traces: Array, places: Array) -> Array:
    left, right = (np.take_along_axis(traces, places.astype(int) + k, 2) for k in (0, 1))
    return left + places % 1 * (right - left)


def _centred(values: Array, live: Array) -> Array:
    """Less the mean over each gather's live traces, and 0 on the others."""
    values, fold = np.where(live[..., None], values, 0), np.maximum(live.sum(axis=1), 1)
    return live[..., None] * (values - (values.sum(axis=1) / fold[:, None])[:, None])
