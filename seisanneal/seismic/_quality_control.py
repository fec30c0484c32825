"""Tell the user how much of a pick is confident, and which parts of it to check."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import find_objects, label

from seisanneal.messages._errors import note
from seisanneal.numerics._arrays import evenly
from seisanneal.seismic._blocks import blocks, fetch
from seisanneal.seismic._cmp_names import cmp_name, region_name, span

LOW_CONFIDENCE = 0.25  # A pick should be checked where its confidence is below this.

_HIGH_CONFIDENCE = 0.8
_NAMED_REGIONS = 5
_MAPPED_TIMES = 100  # The regions are found on a map with this many times.


def quality_summary(confidence: xr.DataArray, eventless: list[int], where: str) -> dict[str, Any]:
    """Note the gathers without an event, given their indices, and name the regions to check."""
    cmps = confidence["cmp"].values
    if eventless:
        named = [cmp_name(confidence, index).removeprefix("CMP ") for index in eventless[:8]]
        some = ", ".join(named) + ", ..." * (len(eventless) > 8)
        note(
            f"{where}: there is no coherent event in {len(eventless)} of its {len(cmps)} gathers "
            f"(CMP {some}), so their velocities are guesses. Check the offsets with "
            "`seisanneal info`, and see --supergather and --guide."
        )
    return confidence_summary(confidence)


def confidence_summary(confidence: xr.DataArray) -> dict[str, Any]:
    """The share of a section that is confident, and the regions to check."""
    coarse = confidence_map(confidence)
    regions = low_confidence_regions(coarse, _NAMED_REGIONS)
    return {
        "confident (%)": 100 * float(np.mean(coarse.values > _HIGH_CONFIDENCE)),
        "check": "; ".join(text for _, text in regions) or "none",
    }


def confidence_map(confidence: xr.DataArray) -> xr.DataArray:
    """Read the confidence (cmp, time) of every CMP, at few enough times to fit in memory."""
    cmps, times = confidence.sizes["cmp"], evenly(confidence.sizes["time"], _MAPPED_TIMES)
    parts = [fetch(confidence, part).values[:, times] for part in blocks(cmps, 256)]
    return confidence.isel(time=times).copy(data=np.vstack(parts))


def low_confidence_regions(confidence: xr.DataArray, most: int) -> list[tuple[int, str]]:
    """Find the largest connected regions of low confidence in a map, the largest first.

    Returns:
        For each region, the index of its worst CMP, and its bounds in words.
    """
    values, time = confidence.values, confidence["time"].values
    labels, _ = label(values < LOW_CONFIDENCE)
    sizes, bounds = np.bincount(labels.ravel())[1:], find_objects(labels)
    regions = []
    for k in np.argsort(-sizes, kind="stable")[:most]:
        across, down = bounds[k]
        worst = across.start + int(values[across, down].mean(axis=1).argmin())
        regions.append((worst, f"{region_name(confidence, across)} at {span(time[down], '.3g')} s"))
    return regions
