"""The dashboard in a Jupyter cell. It uses the kernel's own channel, so it needs no port."""

import threading
from pathlib import Path

import anywidget
import traitlets

from seisanneal.views import _dashboard
from seisanneal.views._live import LiveRun

_LOOK_EVERY = 1.0  # s


class Dashboard(anywidget.AnyWidget):
    """Follows a run from a thread until it is complete, or until `close()`."""

    _esm = _dashboard.SCRIPT.read_text()
    library = traitlets.Unicode().tag(sync=True)
    figures = traitlets.Dict().tag(sync=True)
    state = traitlets.Dict().tag(sync=True)
    site = traitlets.Int(-1).tag(sync=True)

    def __init__(self, store: Path) -> None:
        self._closed, self._reading = threading.Event(), threading.Lock()
        self._run = LiveRun(store)
        figures, state = _dashboard.layout(), self._run.state(-1)
        super().__init__(library=_dashboard.bokeh_library(), figures=figures, state=state)
        self.observe(lambda change: self._look(), "site")
        threading.Thread(target=self._follow, daemon=True).start()

    def __repr__(self) -> str:
        return f"{self.state['name']}: {self.state['text']}"

    def close(self) -> None:
        self._closed.set()
        super().close()

    def _follow(self) -> None:
        while self.state["state"] != "complete" and not self._closed.wait(_LOOK_EVERY):
            self._look()

    def _look(self) -> None:
        with self._reading:
            self.state = self._run.state(self.site)
