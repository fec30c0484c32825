"""Find channels whose polarity, or whose order along the spread, is reversed.

Neighbouring traces of a record hold the same waves, a little later or earlier. If one of them has
reversed polarity, their cross-correlation has a trough where it should have a peak. The lag of that
peak or trough should grow with offset. Both tests are our own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisanneal.io.geometry._coordinates import place_name, places
from seisanneal.io.traces._trace_table import TraceTable, varies
from seisanneal.messages._errors import note
from seisanneal.numerics._arrays import Array, evenly

_CHECKED, _CHECKED_TO_FLIP = 1500, 100_000  # traces
_MOST_SAMPLES = 1024  # of each trace
_FEWEST_CHANNELS = 8
_REACH = 3  # Each channel is compared with this many of those after it.
_WINDOW = 10  # dominant periods
# The typical polarity below which traces are too unlike to judge: in one record, and in several.
_LEAST_POLARITY = (0.15, 0.05)


class _ChannelPairs(NamedTuple):
    """Pairs of nearby traces of one record, and what their time windows show on average."""

    first: Array  # the rows of the traces in the table
    second: Array
    apart: Array  # by how many channels, from 1
    polarity: Array  # the highest peak plus the lowest trough of their normalised correlation
    lag: Array  # the size of the lag at that peak or trough, in samples
    is_later: Array  # from -1, if waves reach the second trace earlier, to 1, if later


def find_reversed_channels(
    name: str, traces: TraceTable, gather: Array, read: Callable[[Array], Array], flips: bool
) -> Array:
    """Note any reversed channels or receivers, and return which traces have reversed polarity.

    Args:
        name: What notes call the input.
        traces: The survey's table.
        gather: The index of each trace's gather. Gathers are compared if there are no records.
        read: Gives the samples (trace, time) of some rows of the table.
        flips: Whether the caller will correct the polarity. More records are checked then.
    """
    is_reversed = np.zeros(traces.count, bool)
    budget = _CHECKED_TO_FLIP if flips else _CHECKED
    channel = "tracf"
    records = _sampled_records(traces, traces.groups("fldr"), channel, budget)
    if not records:
        channel = "offset"
        records = _sampled_records(traces, gather, channel, budget)
    if not records:
        return is_reversed
    parts = [_compare_neighbours(rows, read(rows)) for rows in records]
    pairs = _ChannelPairs(*map(np.concatenate, zip(*parts, strict=True)))
    remedy = "They are flipped." if flips else "--flip-reversed corrects them."

    labels = traces[channel]
    if len(found := _reversed_labels(labels[pairs.first], labels[pairs.second], pairs)):
        is_reversed = np.isin(labels, found)
        which = _channel_names(channel, found, np.unique(labels))
        note(f"{name}: {which} have the opposite polarity to the rest. {remedy}")
    if channel == "tracf":
        _note_reversed_order(name, traces, pairs)
    if "receiver_x" in traces and channel == "tracf":
        # A geophone stays at its station while the channels of a moving spread pass over it.
        station = traces.groups("receiver_x", "receiver_y")
        signs = np.where(is_reversed[pairs.first] == is_reversed[pairs.second], 1, -1)
        pairs = pairs._replace(polarity=signs * pairs.polarity)
        if len(found := _reversed_labels(station[pairs.first], station[pairs.second], pairs)):
            is_reversed ^= np.isin(station, found)
            rows = np.array([np.argmax(station == each) for each in found[:5]])
            listed = "; ".join(place_name(*xy) for xy in places(traces.rows(rows), "receiver"))
            note(
                f"{name}: {len(found)} receivers have the opposite polarity to the rest, at "
                f"{listed}{' and elsewhere' * (len(found) > 5)}. {remedy}"
            )
    return is_reversed


def _sampled_records(traces: TraceTable, record: Array, channel: str, budget: int) -> list[Array]:
    """The rows of some records, each sorted by the column `channel`, in which none may repeat."""
    if not varies(traces[channel]):
        return []
    sizes = np.bincount(record)
    full = np.flatnonzero(sizes >= max(np.median(sizes), _FEWEST_CHANNELS))
    records = []
    for number in full[evenly(len(full), int(np.clip(budget // sizes.max(), 3, budget // 100)))]:
        rows = np.flatnonzero(record == number)[:budget]
        channels, first = np.unique(traces.columns[channel].at(rows), return_index=True)
        if len(channels) >= max(0.9 * len(rows), _FEWEST_CHANNELS):
            records.append(rows[first])
    return records


def _compare_neighbours(rows: Array, samples: Array) -> _ChannelPairs:
    """Correlate the traces (trace, time) of a record with their neighbours, window by window.

    Each window finds its own lag, since the waves in a record differ in slope. It counts by its
    amplitude and by the fourth power of its correlation, so that noise counts little.
    """
    from scipy import fft

    samples, period = _whitened(samples[:, :_MOST_SAMPLES])
    length = int(min(max(_WINDOW * period, 16), samples.shape[1]))
    half = max(length // 2, 1)
    windows = sliding_window_view(np.pad(samples, ((0, 0), (half, half))), length, axis=1)
    windows = windows[:, ::half] * np.sqrt(np.hanning(length)).astype(np.float32)
    norms = np.linalg.norm(windows, axis=2) + 1e-12
    size = fft.next_fast_len(length + half, real=True)
    spectra = fft.rfft(windows / norms[..., None], size)
    first = np.concatenate([np.arange(len(rows) - apart) for apart in range(1, _REACH + 1)])
    apart = np.repeat(1 + np.arange(_REACH), len(rows) - 1 - np.arange(_REACH))
    second, lags = first + apart, np.arange(-half, half + 1)
    correlation = fft.irfft(spectra[first].conj() * spectra[second], size)[..., lags]
    peak, trough = correlation.max(axis=2), correlation.min(axis=2)
    lag = lags[np.abs(correlation).argmax(axis=2)]
    weights = np.sqrt(norms[first] * norms[second]) * np.maximum(peak, -trough) ** 4
    weights /= weights.sum(axis=1, keepdims=True) + 1e-30
    means = ((weights * each).sum(axis=1) for each in (peak + trough, np.abs(lag), np.sign(lag)))
    return _ChannelPairs(rows[first], rows[second], apart, *means)


def _whitened(samples: Array) -> tuple[Array, float]:
    """Balanced traces with a partly flattened spectrum, and their dominant period in samples.

    Flattening sharpens the correlation's peak, and weakens ground roll, whose phase turns with
    offset.
    """
    from scipy import fft

    samples = np.nan_to_num(samples, posinf=0, neginf=0).astype(float)
    samples -= samples.mean(axis=1, keepdims=True)
    samples /= np.abs(samples).max(axis=1, keepdims=True) + 1e-300
    size = fft.next_fast_len(2 * samples.shape[1], real=True)
    spectra = fft.rfft(samples.astype(np.float32), size)
    amplitude = np.abs(spectra).mean(axis=0)
    spectra /= np.sqrt(amplitude + 0.1 * amplitude.max() + 1e-12)
    weights = np.abs(spectra).mean(axis=0).astype(float) ** 4 + 1e-300
    period = 1 / np.average(fft.rfftfreq(size), weights=weights)
    return fft.irfft(spectra, size)[:, : samples.shape[1]], period


def _reversed_labels(first: Array, second: Array, pairs: _ChannelPairs) -> Array:
    """The channels or stations whose polarity is opposite to that of most others.

    `first` and `second` are the channel or station of each pair's traces. The polarity is averaged
    for each two of those. Signs are then passed along the spanning tree of the clearest averages.
    """
    labels, ends = np.unique([first, second], return_inverse=True)
    ends = np.sort(ends.reshape(2, -1), axis=0)
    links, link, count = np.unique(
        ends[0] * len(labels) + ends[1], return_inverse=True, return_counts=True
    )
    one, other = np.divmod(links, len(labels))
    mean = np.bincount(link, pairs.polarity) / count
    scatter = np.sqrt(np.bincount(link, (pairs.polarity - mean[link]) ** 2) / count)
    typical, is_repeated = np.median(np.abs(mean)), bool(np.median(count) > 1)
    if typical < _LEAST_POLARITY[is_repeated] or np.mean(mean > 0) < 0.65:
        return labels[:0]
    is_clear = np.abs(mean) > np.maximum(0.3 * typical, 2.5 * scatter / np.sqrt(count))
    is_clear &= (count > is_repeated) & (one != other)
    sign = _signs(len(labels), one[is_clear], other[is_clear], mean[is_clear])
    # A reversed group must oppose nearly all its neighbours, and not much more weakly than usual.
    together = (sign[one] < 0) & (sign[other] < 0)
    group = _components(len(labels), one[together], other[together])
    crosses = sign[one] != sign[other]
    crossed = group[np.where(sign[one] < 0, one, other)[crosses]]
    against, strength, links_out = (
        np.bincount(crossed, weights, len(labels))
        for weights in (-mean[crosses], np.abs(mean[crosses]), None)
    )
    is_sure = (links_out >= _REACH) & (against > 0.8 * strength)
    is_sure &= against > 0.3 * typical * links_out
    return labels[(sign < 0) & is_sure[group]]


def _signs(count: int, one: Array, other: Array, polarity: Array) -> Array:
    """1 or -1 for each node, as the strongest links between nodes say. Most of a part have 1."""
    from scipy.sparse import coo_array, csgraph

    ends = one.astype(np.int32), other.astype(np.int32)  # SciPy 1.14 takes no wider indices.
    weakness = coo_array((2 - np.abs(polarity), ends), (count, count))
    tree = csgraph.minimum_spanning_tree(weakness)
    link_signs = dict(zip(zip(one, other, strict=True), np.sign(polarity), strict=True))
    sign, part = np.ones(count), _components(count, one, other)
    for root in np.unique(part, return_index=True)[1][np.bincount(part) > 1]:
        order, parents = csgraph.breadth_first_order(tree, root, directed=False)
        for node in order[1:]:
            parent = parents[node]
            sign[node] = sign[parent] * link_signs[min(node, parent), max(node, parent)]
        sign[order] *= 1 if sign[order].sum() >= 0 else -1
    return sign


def _components(count: int, one: Array, other: Array) -> Array:
    """The number of the connected part of each node."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(one)), (one, other)), (count, count))
    return csgraph.connected_components(links, directed=False)[1]


def _note_reversed_order(name: str, traces: TraceTable, pairs: _ChannelPairs) -> None:
    """Note a run of channels on which waves arrive earlier as the offset grows."""
    pairs = _ChannelPairs(*(values[pairs.apart == 2] for values in pairs))
    first, second = traces.rows(pairs.first), traces.rows(pairs.second)
    channels, link, count = np.unique(first["tracf"], return_inverse=True, return_counts=True)
    moveout = pairs.is_later * np.sign(np.abs(second["offset"]) - np.abs(first["offset"]))
    trend, size, offset = (
        np.bincount(link, values) / count
        for values in (moveout, pairs.lag, np.abs(first["offset"]))
    )
    edges = np.flatnonzero(
        np.diff(np.convolve(trend, np.ones(3) / 3, "same") < -0.3, prepend=False, append=False)
    )
    for start, stop in edges.reshape(-1, 2):
        if stop - start < max(len(channels) / 5, 5) or trend[start:stop].mean() > -0.5:
            continue
        # Dip also brings reflections earlier, but only at short offsets and without a jump.
        jump = size[max(start - _REACH, 0) : stop + _REACH].max() > 2 * size[start:stop].max()
        if jump or offset[start:stop].max() > 0.8 * offset.max():
            last = second["tracf"][link == stop - 1].max()
            note(
                f"{name}: on about channels {channels[start]} to {last}, waves arrive earlier as "
                "the offset grows, so their order along the spread seems to be reversed. Correct "
                "their places with --stations or --sps, or for a whole spread with a negative "
                "step in --offsets or --receivers."
            )


def _channel_names(column: str, found: Array, known: Array) -> str:
    """Such as 'the traces of channel 3, 13 to 24', or the same for offsets."""
    rank = np.searchsorted(known, found)
    runs = np.split(found, 1 + np.flatnonzero(np.diff(rank) > 1))
    listed = ", ".join(f"{run[0]:g}" + f" to {run[-1]:g}" * (len(run) > 1) for run in runs)
    return f"the traces of channel {listed}" if column == "tracf" else f"the offsets {listed} m"
