"""Notice an input that changes during a run, whose result would mix the old data with the new."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from seisanneal.io._inputs import is_text
from seisanneal.messages._errors import InputError
from seisanneal.runs._provenance import Record, files_digest


class ChangedInputError(InputError):
    """An input has changed since the run began."""


class InputWatch:
    """The trace files, netCDF files and stores that a run reads as it goes.

    Text files and code are read whole before a job begins, so they may change without harm.

    Args:
        records: Those of the run's inputs, made just now.
        outer: The watch of the job that runs this one as a step, if any.
    """

    def __init__(self, records: Mapping[str, Record], outer: "InputWatch | None" = None) -> None:
        self._outer, self._digests = outer, dict[tuple[str, ...], str]()
        for record in records.values():
            paths = tuple(record.get("paths", []))
            files = [path for path in map(Path, paths) if path.is_file()]
            if not paths or (files and all(map(is_text, files))):
                continue
            if "source" in record:
                self._digests[paths] = record["digest"]
            elif len(files) == len(
                paths
            ):  # An object's store may be the one that is being written.
                self._digests[paths] = files_digest(paths)
        self._statuses = {paths: _status(paths) for paths in self._digests}

    def check(self, by_reading: bool = False) -> None:
        """Raise ChangedInputError if the contents of an input have changed.

        Args:
            by_reading: Compare the contents even if the file system reports no change. It reports
                none for a store in which a chunk is rewritten.
        """
        if self._outer:
            self._outer.check()
        for paths, digest in self._digests.items():
            with suppress(FileNotFoundError):  # A stage that still needs the input will say so.
                status = _status(paths)
                if (by_reading or status != self._statuses[paths]) and files_digest(
                    paths
                ) != digest:
                    raise ChangedInputError(
                        f"{paths[0]} has changed during the run, whose result would mix the old "
                        "data with the new. Restore it, or start again with --overwrite."
                    )
                self._statuses[paths] = status


def _status(paths: tuple[str, ...]) -> list[tuple[int, ...]]:
    statuses = (Path(path).stat() for path in paths if Path(path).exists())
    return [(each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in statuses]
