"""Which of a well's curves give its velocity, density and impedance, and in what units."""

import re
from typing import NamedTuple

import numpy as np

from seisanneal.io._settings import FOOT
from seisanneal.io.text.tables._table import Interpretation
from seisanneal.io.text.wells._las import Curve, Logs
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

# In order of preference. A name may also begin with one of them, as DT_EDIT does.
_MNEMONICS = {
    "sonic": "DT DTC DTCO DTP AC DT4P DTLN DTLF DTL DTSON DELT BATC HDT HAC SON SONIC SLOWNESS",
    "velocity": "VP VEL VELP PVEL VCOMP VELOCITY",
    "density": "RHOB RHOZ DEN ZDEN RHO DENS DENB HDEN HRHOB ZDNC ROBB SBD2 BDCFM DENSITY",
    "impedance": "AI IP ZP IMP IMPEDANCE AIMP PIMP",
}
_DESCRIPTIONS = {
    "sonic": r"sonic|acoustic|compressional|delta.?t|slowness|transit",
    "velocity": r"\bvp\b|p.?(wave.)?vel|compressional",
    "density": r"bulk.density",
    "impedance": r"(acoustic|\bp).imp",
}
_OTHER_THINGS = re.compile(
    r"shear|stoneley|\bs.?wave|^DTS(?!ON)|^VS"
    r"|(?<![a-z])(rel|relative|mud|fluid|matrix|grain|correction)\b",
    re.IGNORECASE,
)
_LENGTHS = {"m": 1.0, "f": FOOT, "ft": FOOT, "km": 1e3, "kft": 1e3 * FOOT}
_POSSIBLE = {"velocity": (100, 12_000), "density": (500, 6000)}  # SI; of any rock, with a margin
_WAY_OUT = "Name its curves with --curves, as in DT,RHOB."


class AcousticLogs(NamedTuple):
    """The impedance and the velocity (m/s) of a well, at the depths of its logs."""

    impedance: Array  # kg/m^2/s; NaN in a gap
    velocity: Array | None
    read_as: Interpretation


def acoustic_logs(logs: Logs, named: str | None) -> AcousticLogs:
    """Convert the curves that the setting `curves` names, or else the best ones, to SI."""
    chosen = _named_curves(logs, named) if named else _best_curves(logs)
    values, units = {}, {"depth": logs.unit}
    for role, name in chosen.items():
        curve = logs.curves[name]
        data = np.where(curve.data > 0, curve.data, np.nan)
        if np.isnan(data).all():
            raise InputError(f"{logs.path}: its {name} has no values. {_WAY_OUT}")
        convert = {"sonic": _from_sonic, "velocity": _from_velocity, "density": _from_density}
        si, units[role] = convert.get(role, _from_impedance)(logs, name, curve._replace(data=data))
        quantity = role.replace("sonic", "velocity")
        values[quantity] = _without_impossible(logs, name, quantity, si, units[role])
    impedance = (
        values["impedance"] if "impedance" in values else values["velocity"] * values["density"]
    )
    roles = {name: role for role, name in chosen.items()}
    return AcousticLogs(impedance, values.get("velocity"), Interpretation("LAS", roles, units))


def _named_curves(logs: Logs, named: str) -> dict[str, str]:
    """The curve of each role, from the setting `curves`."""
    names = [name.strip().upper() for name in named.split(",")]
    for name in sorted(set(names) - set(logs.curves)):
        raise InputError(f"{logs.path}: it has no curve {name}, only {', '.join(logs.curves)}.")
    if len(names) == 1:
        return {"impedance": names[0]}
    if len(names) != 2:
        raise InputError("curves must name a sonic or velocity and a density, or an impedance.")
    wave, density = names[::-1] if names[0] in _candidates(logs, "density") else names
    is_velocity = _velocity_length(logs.curves[wave].unit) or wave in _candidates(logs, "velocity")
    return {"velocity" if is_velocity else "sonic": wave, "density": density}


def _best_curves(logs: Logs) -> dict[str, str]:
    """Choose a curve for each role that is needed.

    An impedance in SI is preferred, then a sonic or a velocity with a density, and last an
    impedance in other units.
    """
    found = {role: _candidates(logs, role) for role in _MNEMONICS}
    wave = "sonic" if found["sonic"] else "velocity"
    if found["impedance"] and np.nanmedian(logs.curves[found["impedance"][0]].data) > 1e6:
        is_timed = found["sonic"] and _sonic_length(logs.curves[found["sonic"][0]].unit)
        roles = ["impedance", *["sonic"] * bool(is_timed)]
    else:
        roles = [wave, "density"] if found[wave] and found["density"] else ["impedance"]
    if not found[roles[0]]:
        logged = [name for name, curve in logs.curves.items() if np.isfinite(curve.data).any()]
        raise InputError(
            f"{logs.path}: it needs a sonic or a velocity and a density, or an impedance. It has "
            f"values of {', '.join(logged)}. {_WAY_OUT}"
        )
    for role in roles:
        name, *others = found[role]
        if others or name not in _MNEMONICS[role].split():
            rivals = f", and not {' or '.join(others)}" if others else ""
            note(f"{logs.path}: its {role} is taken to be {name}{rivals}. See --curves.")
    return {role: found[role][0] for role in roles}


def _candidates(logs: Logs, role: str) -> list[str]:
    """The curves that may have a role, ordered by their mnemonics and then by their lengths."""
    mnemonics, ranked = _MNEMONICS[role].split(), []
    for name, curve in logs.curves.items():
        stem, logged = re.split(r"[_:.]|(?<=\D\D)\d+$", name)[0], np.count_nonzero(curve.data > 0)
        is_plain = name.partition(":")[0] in mnemonics
        has_unit = _has_unit_of(role, curve.unit)
        if not logged or (not is_plain and _OTHER_THINGS.search(f"{name} {curve.description}")):
            continue
        if is_plain or (stem in mnemonics and (has_unit or not curve.unit)):
            ranked.append((not is_plain, mnemonics.index(stem), -logged, name))
        elif re.search(_DESCRIPTIONS[role], curve.description.lower()) and has_unit:
            ranked.append((True, len(mnemonics), -logged, name))
    return [name for *_, name in sorted(ranked)]


def _has_unit_of(role: str, unit: str) -> bool:
    if role in ("sonic", "velocity"):
        return bool(_sonic_length(unit) if role == "sonic" else _velocity_length(unit))
    return role == "impedance" or bool(re.match(r"(?i)(k|k?gr?m?)/?(c|m)", unit))


def _sonic_length(unit: str) -> float | None:
    """The length in a unit such as us/ft, in m, or None if it is not a sonic's unit."""
    found = re.fullmatch(
        r"(?:[uµμ]|micro)?s?(?:ec)?[/p]?(m|f|ft)(?:eter|etre|oot|eet)?",
        unit.lower().replace(" ", ""),
    )
    return _LENGTHS[found[1]] if found and len(unit) > 2 else None


def _velocity_length(unit: str) -> float | None:
    """The length in a unit such as ft/s, in m, or None if it is not a velocity's unit."""
    found = re.fullmatch(r"(k?m|k?ft|f)[/p]s(ec)?", unit.lower())
    return _LENGTHS[found[1]] if found else None


def _from_sonic(logs: Logs, name: str, curve: Curve) -> tuple[Array, str]:
    length, usual = _sonic_length(curve.unit), np.nanmedian(curve.data)
    if length is None:
        # AcousticLogs has 40 to 200 us/ft, which is 130 to 660 us/m.
        if curve.unit or 130 <= usual <= 200:
            raise InputError(f"{logs.path}: its {name} is in '{curve.unit}', not in us/m or us/ft.")
        length = FOOT if usual < 130 else 1
        note(f"{logs.path}: its {name} is taken to be in us/{'m' if length == 1 else 'ft'}.")
    return 1e6 * length / curve.data, "us/m" if length == 1 else "us/ft"


def _from_velocity(logs: Logs, name: str, curve: Curve) -> tuple[Array, str]:
    if (length := _velocity_length(curve.unit)) is None:
        raise InputError(f"{logs.path}: its {name} is in '{curve.unit}', not in m/s, km/s or ft/s.")
    return curve.data * length, curve.unit.lower()


def _from_density(logs: Logs, name: str, curve: Curve) -> tuple[Array, str]:
    """Density in kg/m^3, and the unit that it was in, which its size shows beyond doubt."""
    return (1000 * curve.data, "g/cm3") if np.nanmedian(curve.data) < 10 else (curve.data, "kg/m3")


def _from_impedance(logs: Logs, name: str, curve: Curve) -> tuple[Array, str]:
    usual, unit = np.nanmedian(curve.data), curve.unit.lower()
    length = FOOT if re.search(r"\bf(t|eet)?\b", unit) else 1
    if usual > 1e6:
        return curve.data * length, f"{'m' if length == 1 else 'ft'}/s kg/m3"
    if usual > 100 and not re.search(r"\b(m|f|ft|feet)\b|kpa", unit):
        raise InputError(
            f"{logs.path}: its {name} is not in SI, and '{curve.unit}' says neither m nor ft."
        )
    if usual > 100:
        return curve.data * 1e3 * length, f"{'m' if length == 1 else 'ft'}/s g/cm3"
    return curve.data * 1e6, "km/s g/cm3"


def _without_impossible(logs: Logs, name: str, quantity: str, values: Array, unit: str) -> Array:
    low, high = _POSSIBLE.get(quantity, (0, np.inf))
    impossible = (values < low) | (values > high)
    if impossible.sum() > np.isfinite(values).sum() / 2:
        raise InputError(f"{logs.path}: in {unit}, its {name} is that of no rock. {_WAY_OUT}")
    if impossible.any():
        note(f"{logs.path}: {impossible.sum()} values of {name} are impossible, and are left out.")
    return np.where(impossible, np.nan, values)
