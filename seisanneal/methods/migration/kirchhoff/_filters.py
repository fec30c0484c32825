"""Filter traces for the summation: its phase, its anti-aliasing, and its interpolation."""

import numpy as np
import scipy.fft

from seisanneal.compilation._jit import vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import sinc_weights

PADDING = 16  # zeros before and after each filtered trace, in samples

_MOST_COPIES = 8
_FINEST_STEP = 0.25  # The least step between the slopes of two copies, as a share of the first.
# A low-pass filter falls from 1 to 0 between these shares of its cut-off. With a steeper flank,
# the step from one copy to the next would leave false events.
_FLANK = 0.5, 1.3
_TAIL = 4  # Periods of padding hold the tail of the half derivative, so that it does not wrap.

# The weights of a bulge for the pairs of samples about it, the nearest pair first.
_BULGE = (4 * (sinc_weights(0.5)[4:] - [0.5, 0, 0, 0])).astype(np.float32)


class FilterBank:
    """Makes several low-passed copies of each trace, for anti-aliasing as by Gray (1992).

    Where a diffraction curve changes by p samples from one trace to the next, frequencies above
    1 / (2 p) cycles a sample are aliased. The summation then reads a copy that lacks them. Copy k
    serves where p is at most `first_slope + k slope_step`.

    Summing along a curve integrates the wavelet by half on a line, and wholly over an area. So all
    copies are also multiplied by sqrt(-i omega) or by -i omega, which restores its shape.

    Args:
        samples: The length of a trace.
        period: The dominant period, in samples.
        highest: The highest frequency in the traces, in cycles a sample.
        steepest: The largest p that any curve has.
        dimensions: 1 on a line, and 2 in a 3-D survey.
    """

    def __init__(
        self, samples: int, period: float, highest: float, steepest: float, dimensions: int
    ) -> None:
        self.first_slope = 0.5 / highest
        excess = max(steepest - self.first_slope, 0)
        self.slope_step = max(_FINEST_STEP * self.first_slope, excess / (_MOST_COPIES - 1))
        self.copies = 1 + min(int(np.ceil(excess / self.slope_step)), _MOST_COPIES - 1)
        self._samples, self._period = samples, period
        self._length = scipy.fft.next_fast_len(samples + round(_TAIL * period), real=True)

        frequency = scipy.fft.rfftfreq(self._length)
        omega = 2 * np.pi * frequency
        cutoffs = 0.5 / (self.first_slope + self.slope_step * np.arange(self.copies))
        low_pass = np.sin(np.pi / 2 * np.interp(frequency / cutoffs[:, None], _FLANK, [1, 0])) ** 2
        low_pass[0] = 1  # The traces have nothing above the first cut-off.
        self._responses = (low_pass * (-1j * omega) ** (dimensions / 2)).astype(np.complex64)

    def apply(self, traces: Array) -> Array:
        """Filter traces (trace, time), and return (trace, copy, 2, time + 2 `PADDING`).

        The first of each two rows has the samples u. With the second, b, the value at the fraction
        f of the way to the next sample is u[i] + f (u[i + 1] - u[i]) + f (1 - f) b[i].
        """
        # A record that ends abruptly would migrate to false events that curve upward.
        to_end = np.arange(self._samples)[::-1] / self._period
        taper = np.sin(np.pi / 2 * np.minimum(to_end, 1)) ** 2
        spectra = scipy.fft.rfft(traces * taper.astype(np.float32), self._length)
        filtered = scipy.fft.irfft(spectra[:, None] * self._responses, self._length)
        padded = np.zeros((*filtered.shape[:2], 2, self._samples + 2 * PADDING), np.float32)
        _pad_with_bulges(filtered, padded)
        return padded


@vectorised
def _pad_with_bulges(filtered: Array, padded: Array) -> None:
    """A bulge is four times the value half-way to the next sample, less the mean of the two."""
    samples = padded.shape[3] - 2 * PADDING
    for k in range(filtered.shape[0]):
        for copy in range(filtered.shape[1]):
            source, values = filtered[k, copy], padded[k, copy, 0, PADDING:]
            for i in range(samples):
                values[i] = source[i]
            u, bulges = padded[k, copy, 0, PADDING - 3 :], padded[k, copy, 1, PADDING:]
            for i in range(samples):
                near = _BULGE[0] * (u[i + 3] + u[i + 4]) + _BULGE[1] * (u[i + 2] + u[i + 5])
                far = _BULGE[2] * (u[i + 1] + u[i + 6]) + _BULGE[3] * (u[i] + u[i + 7])
                bulges[i] = near + far
