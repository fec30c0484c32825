"""Velocity formats with keywords: SU par and Q-files, VFUNC and HANDVEL cards, keyed lines."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from seisanneal.io.text._lines import Line
from seisanneal.io.text._numbers import looks_numeric, number
from seisanneal.io.text.tables._table import plain_name
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

Columns = dict[str, Array]  # a value for each pick, by role

PAR = "SU par"
_Q_FILE = "SU Q-file"
_Q_ROLES = {"cdp": "cmp", "tims": "time", "tnmo": "time", "vels": "vrms", "vnmo": "vrms"}
_CARD = re.compile(r"\s*\*?(VFUNC|HANDVEL)\b(.*)", re.IGNORECASE)
_LINE = re.compile(r"\*?LINE\b[\s=:]*(\S.*)", re.IGNORECASE)
_KEYED = re.compile(r"\b(cdp|cmp|time|vel)\s*=\s*(\S*)", re.IGNORECASE)


def velocity_layout(lines: Sequence[Line]) -> str | None:
    """The name of the keyword format that the lines are in, or None if they are in none."""
    lines = _uncommented(lines)
    keyed = [line for _, line in lines if "=" in line]
    if any(re.search(r"\bvnmo\s*=", line, re.IGNORECASE) for line in keyed):
        return PAR
    if {"time", "vrms"} <= set(_q_names(lines)):
        return _Q_FILE
    if card := next(filter(None, (_CARD.match(line) for _, line in lines)), None):
        return card[1].upper()
    return "keyed" if sum(bool(_KEYED.match(line)) for line in keyed) > len(lines) / 4 else None


def read_keyword_format(
    path: Path, lines: Sequence[Line], layout: str, given_names: list[str] | None, line: str | None
) -> Columns:
    """Read the picks of a keyword format, in the file's own units.

    Args:
        path: The file, for messages.
        lines: Its lines.
        layout: Its `velocity_layout`.
        given_names: The user's names for the numbers on a card, and then for a pair under it.
        line: The seismic line to take, if the file has several.
    """
    lines = _uncommented(lines)
    if read := {PAR: _read_par, "keyed": _read_keyed, _Q_FILE: _read_q_file}.get(layout):
        return read(path, lines)
    return _read_cards(path, _cards_of_line(path, lines, line), layout, given_names)


def _uncommented(lines: Sequence[Line]) -> list[Line]:
    return [(n, text) for n, line in lines if (text := line.split("#")[0].strip())]


def _read_par(path: Path, lines: Sequence[Line]) -> Columns:
    """Read the parameters of `sunmo`: a list cdp=, and lists tnmo= and vnmo= for each CDP."""
    text = re.sub(r"\s*([=,])[\s\\]*", r"\1", " ".join(line for _, line in lines))
    lists: dict[str, list[list[float]]] = {"cdp": [], "tnmo": [], "vnmo": []}
    for key, cells in re.findall(r"\b(cdp|tnmo|vnmo)=(\S*(?:\s+[\d.]\S*)*)", text.lower()):
        cells = cells.strip("\\,\"'").split(",")
        lists[key].append([number(cell, f"{path}, {key}=") for cell in cells])
    if not lists["tnmo"] and [*map(len, lists["vnmo"])] == [1]:  # a constant velocity
        lists["tnmo"] = [[0.0]]
    cmps = [cmp for group in lists["cdp"] for cmp in group] or [np.nan]
    if not len(cmps) == len(lists["tnmo"]) == len(lists["vnmo"]):
        raise InputError(
            f"{path}: it has {len(cmps)} CDPs, {len(lists['tnmo'])} tnmo= lists and "
            f"{len(lists['vnmo'])} vnmo= lists. There must be one of each for every CDP."
        )
    rows = []
    for cmp, times, velocities in zip(cmps, lists["tnmo"], lists["vnmo"], strict=True):
        if len(times) != len(velocities):
            raise InputError(
                f"{path}: CDP {cmp:g} has {len(times)} times but {len(velocities)} velocities."
            )
        rows += [(cmp, *pick) for pick in zip(times, velocities, strict=True)]
    return _as_columns(("cmp" if lists["cdp"] else "-", "time", "vrms"), rows)


def _cards_of_line(path: Path, lines: Sequence[Line], wanted: str | None) -> Sequence[Line]:
    """The cards after the LINE card that is wanted, or after the only one."""
    blocks: dict[str, list[Line]] = {}
    name = ""
    for n, text in lines:
        if heading := _LINE.match(text):
            name = plain_name(heading[1])
        elif _CARD.match(text) or name in blocks:
            blocks.setdefault(name, []).append((n, text))
    if len(blocks) == 1:
        return blocks.popitem()[1]
    if plain_name(wanted or "?") not in blocks or not wanted:
        raise InputError(f"{path}: it holds the lines {', '.join(blocks)}. Choose with --line.")
    return blocks[plain_name(wanted)]


def _read_cards(
    path: Path, lines: Sequence[Line], layout: str, given_names: list[str] | None
) -> Columns:
    """Read cards. Each gives a place, and the lines under it hold pairs of time and velocity."""
    functions: list[tuple[int, list[float], list[float]]] = []
    for n, line in lines:
        card = _CARD.match(line)
        if not card and re.match(r"[*!]|END\b", line, re.IGNORECASE):
            continue
        cells = re.split(r"[\s,;]+", (card[2] if card else line).strip(" \t,;"))
        values = [number(cell, f"{path}, line {n}") for cell in cells]
        if card:
            functions.append((n, values, []))
        else:
            functions[-1][2].extend(values)
    for n, place, pairs in functions:
        if len(place) != len(functions[0][1]) or len(pairs) % 2:
            raise InputError(
                f"{path}, line {n}: a card needs a CDP (or an inline and a crossline) and then, "
                "on the lines below, whole pairs of time and velocity."
            )
    places = np.array([place for _, place, _ in functions])
    names = given_names or [*_card_roles(path, places, layout), "time", "vrms"]
    if len(names) != places.shape[1] + 2:
        raise InputError(
            f"{path}, line {functions[0][0]}: its cards have {places.shape[1]} numbers. Name them "
            "and then the pair below, as in --columns inline,crossline,-,-,time,vrms."
        )
    used, seen = [name != "-" for name in names[:-2]], dict[tuple[float, ...], list[float]]()
    for (n, _, pairs), place in zip(functions, places[:, used], strict=True):
        if seen.setdefault(tuple(place), pairs) != pairs:
            raise InputError(
                f"{path}, line {n}: an earlier card has the same place. If these are several "
                "lines, put a card such as LINE A before each, and choose with --line."
            )
    rows = [
        (*place, *pick)
        for _, place, pairs in functions
        for pick in zip(pairs[::2], pairs[1::2], strict=True)
    ]
    return _as_columns([name.partition("_")[0].replace("cdp", "cmp") for name in names], rows)


def _card_roles(path: Path, places: Array, layout: str) -> list[str]:
    """The roles of the numbers on the cards, which are given as (card, number)."""
    if places.shape[1] != 2:
        return ["cmp"]
    if layout == "HANDVEL" and not np.ptp(places[:, 1]):
        note(
            f"{path}: the first number on a card is taken for its CDP, since the second is always "
            f"{places[0, 1]:g}. See --columns."
        )
        return ["cmp", "-"]
    note(f"{path}: the numbers on a card are taken to be inline and crossline. See --columns.")
    return ["inline", "crossline"]


def _read_keyed(path: Path, lines: Sequence[Line]) -> Columns:
    rows: list[tuple[float, ...]] = []
    cmp = time = None
    for n, line in lines:
        where = f"{path}, line {n}"
        for key, cell in _KEYED.findall(line):
            value = number(cell.rstrip(",;"), where)
            if key.lower() in ("cdp", "cmp") and time is None:
                cmp = value
            elif key.lower() == "time" and time is None:
                time = value
            elif key.lower() == "vel" and cmp is not None and time is not None:
                rows.append((cmp, time, value))
                time = None
            else:
                raise InputError(f"{where}: expected CDP=, and then TIME= and VEL= in turn.")
    if time is not None:
        raise InputError(f"{path}: its last TIME= has no VEL=, so it may be truncated.")
    return _as_columns(("cmp", "time", "vrms"), rows)


def _q_cells(line: str) -> list[str]:
    return re.split(r"\s*[,;\t]\s*", line.replace('"', "").strip(" \t,;").lower())


def _q_names(lines: Sequence[Line]) -> list[str]:
    """The names of a Q-file, which follow C_SU_NAMES, as roles where they have one."""
    for (_, above), (_, line) in pairwise(lines[:1000]):
        if _q_cells(above) == ["c_su_names"]:
            return [_Q_ROLES.get(name, name) for name in _q_cells(line)]
    return []


def _read_q_file(path: Path, lines: Sequence[Line]) -> Columns:
    """Read a file of `sunmocsv`. A record is a function, with its last names once for each pick."""
    names = _q_names(lines)
    start = min(names.index("time"), names.index("vrms"))
    of_function, of_pick = names[1:start], list(dict.fromkeys(names[start:]))
    set_ids = (_q_cells(line) for _, line in lines if "c_su_setid" in line.lower())
    wanted, rows = next(set_ids, ["q"])[-1], []  # Only the records with this label hold data.
    for n, line in lines:
        label, *cells = _q_cells(line)
        if label != wanted:
            if not label.startswith("c_su_") and any(map(looks_numeric, cells)):
                note(f"{path}: line {n} does not begin with {wanted.upper()}, and is not read.")
            continue
        values = [number(cell, f"{path}, line {n}") for cell in cells]
        place, picks = values[: len(of_function)], values[len(of_function) :]
        if not picks or len(picks) % len(of_pick):
            raise InputError(
                f"{path}, line {n}: a record needs {', '.join(of_function)}, and then "
                f"whole sets of {', '.join(of_pick)}."
            )
        rows += [(*place, *pick) for pick in np.reshape(picks, (-1, len(of_pick)))]
    used = [name if name in _Q_ROLES.values() else "-" for name in of_function + of_pick]
    return _as_columns(used, rows)


def _as_columns(names: Sequence[str], rows: Sequence[tuple[float, ...]]) -> Columns:
    columns = zip(names, np.reshape(rows, (-1, len(names))).T, strict=True)
    return {name: values for name, values in columns if name != "-"}
