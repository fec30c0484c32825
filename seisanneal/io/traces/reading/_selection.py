"""Choose the traces to use: live, seismic and of one component."""

import numpy as np

from seisanneal.io.traces._headers import FIELDS
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

# Trace identification codes, with the components that are best for P waves first.
COMPONENTS = {"pressure": 11, "vertical": 12, "rotated-vertical": 15, "unnamed": 1}
COMPONENTS |= {"inline": 14, "crossline": 13, "radial": 17, "transverse": 16}

_HORIZONTAL = ("inline", "crossline", "radial", "transverse")
_NOT_SEISMIC = [*range(2, 11), *range(18, 22)]


def chosen_traces(name: str, codes: Array, component: str | None) -> Array:
    """The indices of the traces to use, given the identification code of each."""
    live = ~np.isin(codes, _NOT_SEISMIC)
    marked = f"marked dead or auxiliary ({FIELDS['trid']})"
    if not live.any():
        raise InputError(f"{name}: every trace is {marked}.")
    if not live.all():
        note(f"{name}: {np.sum(~live)} traces are {marked} and left out.")
    codes = np.where(live & ~np.isin(codes, [*COMPONENTS.values()]), COMPONENTS["unnamed"], codes)
    held = [each for each, code in COMPONENTS.items() if code in codes]
    listed = f"{name}: its components are {', '.join(held)}"
    if component and component not in held:
        raise InputError(f"{listed}, not {component}. See --component.")
    if not component and len(held) > 1:
        if held[0] in _HORIZONTAL:
            raise InputError(f"{listed}, all horizontal. Choose one with --component.")
        note(f"{listed}. Only the {held[0]} traces are used; --component chooses others.")
    return np.flatnonzero(codes == COMPONENTS[component or held[0]])
