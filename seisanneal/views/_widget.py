"""The dashboard in a Jupyter cell. It uses the kernel's own channel, so it needs no port."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import anywidget
import traitlets
import xarray as xr

from seisanneal.views import _dashboard
from seisanneal.views._session import Session

_POLL_SECONDS = 1.0


class Dashboard(anywidget.AnyWidget):
    """Shows a run as it goes on. It works in threads, leaving the kernel free, until `close()`."""

    _esm = _dashboard.script()
    library = traitlets.Unicode().tag(sync=True)
    figures = traitlets.Dict().tag(sync=True)
    state = traitlets.Dict().tag(sync=True)
    site = traitlets.Int(-1).tag(sync=True)

    def __init__(self, session: Session) -> None:
        self._closed, self._request_thread = threading.Event(), ThreadPoolExecutor(1)
        self._session = session
        figures, state = _dashboard.layout(), session.state(-1)
        super().__init__(library=_dashboard.bokeh_library(), figures=figures, state=state)
        self.observe(lambda change: self._refresh(), "site")
        self.on_msg(lambda widget, asked, buffers: self._request_thread.submit(self._answer, asked))
        threading.Thread(target=self._follow, daemon=True).start()

    def __repr__(self) -> str:
        return f"{self.state['name']}: {self.state['text']}"

    @property
    def picks(self) -> xr.Dataset:
        """The corrections so far, saved or not: `vrms` along `pick`, as `fixed` takes them."""
        return self._session.corrections.dataset()

    def save(self) -> Path:
        """Write the corrections to the file that `watch` was given."""
        return self._session.corrections.save()

    def close(self) -> None:
        self._closed.set()
        self._request_thread.shutdown(wait=False)
        super().close()

    def _answer(self, asked: dict[str, Any]) -> None:
        self.send({"id": asked["id"], "answer": self._session.answer(asked["request"])})

    def _follow(self) -> None:
        while self.state["state"] != "complete" and not self._closed.wait(_POLL_SECONDS):
            self._refresh()

    def _refresh(self) -> None:
        self.state = self._session.state(self.site)
