"""pyGIMLi's .sgt files: a list of points, and then the travel times between pairs of them.

Each list starts with its length, and then a comment that names its columns:

    3 # shot/geophone points
    #x y
    0 100.0
    5 100.5
    10 101.0
    2 # measurements
    #s g t
    1 2 0.0125
    1 3 0.0240

Points count from 1, and times are in seconds. On a profile, the second coordinate is the elevation.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seisanneal.io._files import replacing
from seisanneal.io.text._lines import Line
from seisanneal.io.text._numbers import number
from seisanneal.io.text.first_breaks._picks import PlacedPicks
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

SGT = ".sgt"

_SPATIAL = " in three dimensions"  # in our first comment, since z may be all zero


def is_sgt(lines: Sequence[Line]) -> bool:
    """Whether a comment names the columns s, g and t."""
    comments = (text for _, text in lines if text.lstrip().startswith("#"))
    return any({"s", "g", "t"} <= set(_names(text)) for text in comments)


def read_sgt(path: Path, lines: Sequence[Line], metre: float) -> PlacedPicks:
    """Read the picks that are valid. `metre` is the file's unit of length in m."""
    points, _, rest = _read_list(path, lines, "points", ["x", "y", "z"])
    picks, numbers, _ = _read_list(path, rest, "measurements", ["s", "g", "t", "err"])
    if "x" not in points or not {"s", "g", "t"} <= set(picks):
        raise InputError(
            f"{path}: its points need the column x, and its measurements s, g and t. It has "
            f"{' '.join(points)}, and {' '.join(picks)}."
        )
    x = points["x"]
    y, z = (points.get(name, 0 * x) for name in "yz")
    # pyGIMLi writes a profile with three columns too, and leaves either y or z zero.
    has_one_y = len(np.unique(x)) == len(np.unique(x + 1j * y))
    may_be_profile = has_one_y and _SPATIAL not in lines[0][1]
    is_profile = not y.any() or "z" not in points or (not z.any() and may_be_profile)
    places = metre * np.column_stack([x, 0 * x, y + z] if is_profile else [x, y, z])

    ends = np.array([picks["s"], picks["g"]])
    for row in np.flatnonzero(((ends < 1) | (ends > len(x)) | (ends % 1 != 0)).any(axis=0))[:1]:
        raise InputError(
            f"{path}, line {numbers[row]}: s and g must be numbers of points, from 1 to {len(x)}."
        )
    is_valid = (picks.get("valid", 1) != 0) & (picks["t"] >= 0)
    if not is_valid.any():
        raise InputError(f"{path}: none of its measurements is valid.")
    source, receiver = places[ends[:, is_valid].astype(int) - 1]
    std = picks.get("err", np.nan * picks["t"])
    return PlacedPicks(source, receiver, picks["t"][is_valid], std[is_valid], is_profile)


def write_sgt(path: Path, picks: PlacedPicks) -> None:
    columns, names = ([0, 2], "x y") if picks.is_profile else ([0, 1, 2], "x y z")
    ends = np.vstack([picks.source, picks.receiver])[:, columns].round(3)
    points, index = np.unique(ends, axis=0, return_inverse=True)
    rows = np.column_stack([*(1 + index.reshape(2, -1)), picks.time, picks.std])
    formats = {"s": "%d", "g": "%d", "t": "%.7g"}
    formats |= {"err": "%.3g"} if np.isfinite(picks.std).all() else {}
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        remark = "" if picks.is_profile else _SPATIAL
        file.write(f"{len(points)} # shot/geophone points{remark}\n#{names}\n")
        np.savetxt(file, points, "%.3f")
        file.write(f"{len(rows)} # measurements\n#{' '.join(formats)}\n")
        np.savetxt(file, rows[:, : len(formats)], list(formats.values()))


def _names(comment: str) -> list[str]:
    return comment.lower().replace("#", " ").split()


def _read_list(
    path: Path, lines: Sequence[Line], what: str, usual: list[str]
) -> tuple[dict[str, Array], list[int], Sequence[Line]]:
    """The columns of the list that these lines start with, its lines' numbers, and the rest."""
    rows: list[list[float]] = []
    numbers: list[int] = []
    count, names = None, None
    for k, (n, text) in enumerate(lines):
        cells, where = text.partition("#")[0].split(), f"{path}, line {n}"
        if not cells:
            if count and not rows and set(_names(text)) & set(usual):
                names = _names(text)
        elif count is None:
            if len(cells) > 1 or not cells[0].isdecimal() or not int(cells[0]):
                raise InputError(
                    f"{where}: the number of {what} should be here, not {text[:40]!r}."
                )
            count = int(cells[0])
        else:
            names = names or usual[: len(cells)]
            if len(cells) != len(names):
                raise InputError(
                    f"{where}: it should be one of {count} {what}, with {' '.join(names)}, and is "
                    f"{text[:40]!r}."
                )
            rows.append([number(cell, where) for cell in cells])
            numbers.append(n)
            if len(rows) == count:
                return dict(zip(names, np.transpose(rows), strict=True)), numbers, lines[k + 1 :]
    promised = "" if count is None else f" of its {count}"
    raise InputError(f"{path}: it ends after {len(rows)}{promised} {what}.")
