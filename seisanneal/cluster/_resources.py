"""Amounts of memory and wall times, read as each batch queue's own users write them."""

import re

_PREFIXES = "KMGT"
_LEAST_MEBIBYTES = 100  # Python with NumPy needs more, so a smaller bare number means gigabytes.

_UNIT_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}

# The unit of each field of a time that has one field, or two. Longer times are the same everywhere.
_SHORT_TIMES = {
    "slurm": {1: "m", 2: "ms"},
    "pbs": {1: "s", 2: "ms"},
    "sge": {1: "s"},
    "lsf": {1: "m", 2: "hm"},
}
_LONG_TIMES = {3: "hms", 4: "dhms"}


def memory_bytes(text: str, kind: str) -> int:
    """The bytes in an amount of memory such as `8G`, `8gb` or `8 GiB`, on a queue of this kind.

    Prefixes are powers of 1024, as they are on Slurm and PBS. The exceptions are kB, KB, MB, GB and
    TB, which are powers of 1000, as they are in Dask. Slurm reads a bare number as mebibytes.

    Raises:
        ValueError: With a reason that can be shown to the user.
    """
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(([kmgt]i?)?b|[kmgt]i?|)", text.strip(), re.IGNORECASE)
    if not found:
        raise ValueError('it must be a number and a unit, such as "8G" or "500M"')
    number, unit = float(found[1]), found[2]
    if not unit:
        if kind != "slurm" or number < _LEAST_MEBIBYTES:
            raise ValueError(f'it needs a unit, such as "{found[1]}G" or "{found[1]}M"')
        unit = "M"
    base = 1000 if unit in ("kB", "KB", "MB", "GB", "TB") else 1024
    power = _PREFIXES.find(unit[0].upper()) + 1  # 0 for plain bytes
    if (size := int(number * base**power)) < 1:
        raise ValueError(
            "it must be more than zero. To leave out the request, set memory_directive = false"
        )
    return size


def walltime_seconds(text: str, kind: str) -> int:
    """The seconds in a wall time such as `02:30:00`, `1-12:00` or `2h30m`, on a queue of this kind.

    A time of one or two fields, such as `90` or `12:00`, means what it does on that queue.

    Raises:
        ValueError: With a reason that can be shown to the user.
    """
    text = text.strip().lower()
    fields = re.findall(r"\d+", text)
    if re.fullmatch(r"(\d+ ?(d|h|m|min|s) ?)+", text):
        units = "".join(re.findall(r"\d ?([dhms])", text))
    elif re.fullmatch(r"\d+-\d+(:\d+){0,2}", text):
        units = "dhms"[: len(fields)]
    elif re.fullmatch(r"\d*:\d*:\d*", text):  # SGE lets a field of zero be empty.
        fields, units = [field or "0" for field in text.split(":")], "hms"
    elif re.fullmatch(r"\d+(:\d+)*", text):
        # A local run has no wall time, but its run file may be one that is also used with Slurm.
        units = (_SHORT_TIMES.get(kind, _SHORT_TIMES["slurm"]) | _LONG_TIMES).get(len(fields), "")
    else:
        units = ""
    if not units:
        raise ValueError('it must be a length of time, such as "02:30:00", "1-12:00" or "90m"')
    return sum(int(field) * _UNIT_SECONDS[unit] for field, unit in zip(fields, units, strict=True))
