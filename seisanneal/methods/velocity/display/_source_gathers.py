"""The gathers of an earlier run, read and conditioned as it stacked them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._correction import corrected_as_before
from seisanneal.gathers.statics._floating_datum import at_floating_datum, floating_datum
from seisanneal.io._inputs import read_gathers
from seisanneal.io._statics import DATUM_TIME
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import InputError, silenced_notes
from seisanneal.methods.velocity._settings import ScanSettings
from seisanneal.numerics._arrays import Array
from seisanneal.runs._stored_inputs import input_to_show
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.settings._base import OBJECT, is_xarray


class SourceGathers(NamedTuple):
    data: xr.DataArray
    steps: Conditioning

    @property
    def time(self) -> Array:
        return self.data["time"].values

    def at(self, number: int, vrms: Array | None = None) -> tuple[Array, Array]:
        """The live traces of a CMP, and their offsets.

        Given the CMP's pick, traces with a datum are moved so that plain hyperbolas flatten them.
        """
        rows = np.flatnonzero(self.data["cmp"].values == number)
        if not len(rows):
            return np.empty((0, len(self.time))), np.empty(0)
        datum = None if vrms is None else floating_datum(self.data)
        data = self.data if datum else self.data.drop_vars(DATUM_TIME, errors="ignore")
        traces, offsets = next(conditioned(data, rows, self.steps))
        if datum and vrms is not None:
            traces = datum.flat_gather(rows[0], traces, offsets, self.time, vrms)
        return traces, offsets


def reopen_gathers(
    attrs: Mapping[str, Any], given: Mapping[str, Any], statics: xr.Dataset | None
) -> SourceGathers:
    """Open the gathers that a run read, given its attributes and any statics that it estimated."""
    source = input_to_show(attrs, "gathers", given)
    stored = {k: v for k, v in attrs["settings"].items() if k in ScanSettings.model_fields}
    if stored.get("statics") == OBJECT and statics is None:
        raise InputError("The gathers are not shown, since their statics were not a file.")
    settings = ScanSettings.parse(stored)
    with silenced_notes():  # The run has made these notes already.
        data = read_gathers(source, TraceReading() if is_xarray(source) else settings)
        data = at_floating_datum(corrected_as_before(data, attrs, statics))
        return SourceGathers(data, SurveyScale(data).steps(settings, top=False))
