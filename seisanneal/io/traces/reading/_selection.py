"""Choose the traces to use: live, seismic and of one component."""

import numpy as np

from seisanneal.io.traces._headers import DEAD, DUMMY, FIELDS, NOT_SEISMIC
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

# Trace identification codes, with the components that are best for P waves first.
COMPONENTS = {"pressure": 11, "vertical": 12, "rotated-vertical": 15, "unnamed": 1}
COMPONENTS |= {"inline": 14, "crossline": 13, "radial": 17, "transverse": 16}

_HORIZONTAL = ("inline", "crossline", "radial", "transverse")


def chosen_traces(name: str, codes: Array, component: str | None) -> Array:
    """Which traces belong to the spread of the chosen component, given their identification codes.

    Dead traces are among them if there is only one component, since each takes up a channel.
    """
    found, counts = np.unique(codes, return_counts=True)
    live = ~np.isin(found, NOT_SEISMIC)
    marked = f"marked dead or auxiliary ({FIELDS['trid']})"
    if not live.any():
        raise InputError(f"{name}: every trace is {marked}.")
    if not live.all():
        note(f"{name}: {counts[~live].sum()} traces are {marked} and left out.")
    kinds = np.where(live & ~np.isin(found, [*COMPONENTS.values()]), COMPONENTS["unnamed"], found)
    held = [each for each, code in COMPONENTS.items() if code in kinds]
    listed = f"{name}: its components are {', '.join(held)}"
    if component and component not in held:
        raise InputError(f"{listed}, not {component}. See --component.")
    if not component and len(held) > 1:
        if held[0] in _HORIZONTAL:
            raise InputError(f"{listed}, all horizontal. Choose one with --component.")
        note(f"{listed}. Only the {held[0]} traces are used; --component chooses others.")
    chosen = found[kinds == COMPONENTS[component or held[0]]]
    return np.isin(codes, [*chosen, DEAD, DUMMY] if len(held) == 1 else chosen)
