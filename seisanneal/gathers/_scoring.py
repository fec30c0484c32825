"""How well a velocity predicts the traces that were kept from it."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.gathers._settings import ConditioningSettings
from seisanneal.gathers._stack import Stacking
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._tables import looked_up
from seisanneal.io._statics import STATICS, with_statics
from seisanneal.io.store._store import open_store
from seisanneal.runs.sweeps._held_out import scored, write_scores
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._moveout import Moveout, mean_of_live


def score_traces(
    store: Path, kept: xr.DataArray, held: xr.DataArray, moveout: Moveout, whole: xr.DataArray
) -> None:
    """Write the share of the held-out traces' power that the stack of the others predicts.

    Their noise is unrelated, so it adds nothing on average. So that the points of a sweep compare,
    the conditioning is the default one, whatever the run's own was.

    Args:
        store: That of the run. Any statics that it holds are applied.
        kept: The gathers that the run used.
        held: The gathers of the traces that were kept from it.
        moveout: What the run found.
        whole: The gathers of all the traces.
    """
    default, result = ConditioningSettings(), open_store(store, finished=False)
    if STATICS[0] in result:
        kept, held = (
            with_statics(each, looked_up(each, result, "static", "The statics"))
            for each in (kept, held)
        )
    steps = SurveyScale(whole).steps(default, top=False)
    stackings = [Stacking(each, steps, default.stretch, moveout) for each in (kept, held)]
    cmps, shared, power = scored(np.arange(len(kept))), [], 0.0
    for part in blocks(len(cmps), 16):
        pairs = zip(*(stacking.flattened(cmps[part]) for stacking in stackings), strict=True)
        for (_, _, flat), (traces, _, others) in pairs:
            shared.append(mean_of_live(flat) * others.sum(axis=0))
            power += float(np.sum(traces**2))
    write_scores(store, np.array(shared) * np.size(shared) / max(power, 1e-30))
