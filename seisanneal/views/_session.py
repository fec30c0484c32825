"""One user's dashboard: what the page and the widget ask of a run, and the answers."""

import json
import shlex
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from seisanneal.io._inputs import Source, read_velocity
from seisanneal.io._places import renumbered
from seisanneal.io.store._store import open_store, parent_run, read_attributes
from seisanneal.io.text._settings import TextReading
from seisanneal.messages._errors import InputError, SeisannealError, silenced_notes
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs._stored_inputs import located_attributes
from seisanneal.seismic._cmp_names import name_of_number
from seisanneal.views._corrections import Corrections
from seisanneal.views._live import LiveRun
from seisanneal.views._panels import Json
from seisanneal.views._screen import Screen

_MARKED = 500  # corrected CMPs that the overview marks


class Session:
    """Answers the requests of one dashboard.

    Args:
        store: The run to show.
        picks: The file that corrections are saved to on request. Nothing else is ever written.
        gathers: Those of the run, if they have moved or were not a file.
    """

    def __init__(
        self, store: Path, picks: Path | None = None, gathers: Source | None = None
    ) -> None:
        self._store, self._run = store, LiveRun(store)
        if picks and any(part.suffix == ".zarr" for part in picks.resolve().parents):
            raise InputError(f"{picks}: the picks cannot be saved inside a store.")
        self.corrections = _corrections(store, picks and picks.resolve())
        self._given = {} if gathers is None else {"gathers": gathers}
        self._reading, self._answering = threading.Lock(), threading.Lock()
        self._kept: dict[Any, Any] = {}
        self._screen: Screen | None = None
        self._version, self._overview = ("", store), ("", list[Json]())

    def state(self, site: int) -> Json:
        with self._reading:
            return self._run.state(site)

    def answer(self, request: Mapping[str, Any]) -> Json:
        """Do what a request asks, and describe the screen as it then is.

        Every request may give the `index` of a CMP and the key of the `overview` that it has. One
        of `number`, `click`, `stretch` and `undo` moves from there. `picks`, `save` and `later`
        do not, and are answered with only what they change.
        """
        with self._answering:
            try:
                screen = self._current()
                return self._answered(screen, request) if screen else {"absent": True}
            except (SeisannealError, OSError) as error:
                return {"error": str(error)}
            except (KeyError, IndexError, TypeError, ValueError) as error:
                return {"error": f"The screen cannot be drawn ({type(error).__name__}: {error})."}

    def _current(self) -> Screen | None:
        with self._reading:
            version = self._run.look()
        if version != self._version:
            self._screen, self._version = self._screen_of(version[1]), version
        return self._screen

    def _screen_of(self, store: Path) -> Screen | None:
        job = JOBS.get(read_attributes(store)["job"])
        # The picks of a private step are not those of the result, and so are not to be corrected.
        if job and store.parent.name == "work" and (owner := parent_run(store)):
            return self._screen_of(owner)
        return job.screen(store, self._given, self._kept) if job else None

    def _answered(self, screen: Screen, request: Mapping[str, Any]) -> Json:
        count, corrections = len(screen.numbers), self.corrections
        index, message = int(np.clip(request.get("index", count // 2), 0, count - 1)), ""
        if "later" in request:
            return {"later": screen.later(index)}
        if "picks" in request:
            corrections.change(int(request["cmp"]), request["picks"])
            return self._editing(screen, index)
        if "save" in request:
            return {"message": self._saved()} | self._editing(screen, index)
        number = corrections.undo() if "undo" in request else request.get("number")
        if number is not None:
            index = screen.find(float(number))
        if "click" in request:
            index = screen.locate(index, *request["click"])
        if "stretch" in request:
            stretches, message = screen.stretches(), "No stretch is of low confidence."
            if stretches:
                k = int(request["stretch"]) % len(stretches)
                index = stretches[k].cmp
                message = f"Low confidence, {k + 1} of {len(stretches)}: {stretches[k].text}"
        key = str([self._version[0], screen.line_name(index)])
        if key != self._overview[0]:
            self._overview = key, screen.overview(index)
        return {
            "index": index,
            "count": count,
            "site": screen.site,
            "number": screen.numbers[index].item(),
            "line": screen.line_name(index),
            "key": key,
            "overview": None if request.get("overview") == key else self._overview[1],
            "marks": screen.marks(index),
            "detail": screen.detail(index),
            "doubts": "confidence" in screen.result,
            "message": message or screen.remark(),
        } | self._editing(screen, index)

    def _editing(self, screen: Screen, index: int) -> Json:
        corrections = self.corrections
        line, cmps = (
            screen.line_name(index),
            np.flatnonzero(np.isin(screen.numbers, corrections.cmps)),
        )
        marked = [cmp for cmp in cmps.tolist() if screen.line_name(cmp) == line][:_MARKED]
        impossible = ", ".join(
            name_of_number(screen.result, cmp) for cmp in corrections.impossible()[:5]
        )
        return {
            "editing": {
                "cmp": screen.numbers[index].item(),
                "picks": corrections.at(int(screen.numbers[index])),
                "corrected": [screen.along(cmp) for cmp in marked],
                "file": corrections.file and corrections.file.name,
                "saved": corrections.is_saved,
                "undo": corrections.can_undo,
                "warning": impossible
                and f"At {impossible} the velocity falls too fast for any earth.",
            }
        }

    def _saved(self) -> str:
        file = self.corrections.save()
        if not self.corrections.cmps:
            return f"Saved {file}, which now holds no picks."
        run = self._version[1]
        if parent_run(run):
            return (
                f"Saved. To apply them, give the step `{run.name}` the setting fixed = "
                f"{json.dumps(str(file), ensure_ascii=False)}, and run the flow again."
            )
        paths = (_short(path) for path in (run, run.with_suffix(".corrected.zarr"), file))
        return "Saved. To apply: seisanneal rerun {} {} --fixed {}".format(*paths)


def _short(path: Path) -> str:
    """A path quoted for a shell, and relative to the current folder if it lies there."""
    here, path = Path.cwd(), path.resolve()
    return shlex.quote(str(path.relative_to(here) if path.is_relative_to(here) else path))


def _corrections(store: Path, file: Path | None) -> Corrections:
    """The first corrections are the run's fixed picks, if their file can still be read."""
    attrs, earlier = located_attributes(store), None
    reading = TextReading.parse(
        {k: attrs.get("settings", {}).get(k) for k in TextReading.model_fields}
    )
    if source := attrs.get("inputs", {}).get("fixed", {}).get("source"):
        with suppress(SeisannealError), silenced_notes():
            picks, survey = read_velocity(source, reading), open_store(store, finished=False)
            earlier = renumbered(picks, survey, source)
    return Corrections(file, reading, earlier)
