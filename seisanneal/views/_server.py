"""The dashboard as a page on loopback."""

import json
import secrets
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from seisanneal.views import _dashboard
from seisanneal.views._live import LiveRun


class WatchServer(ThreadingHTTPServer):
    """The secret in its address keeps out the other users of a login node, and other web pages."""

    def __init__(self, store: Path, port: int = 0) -> None:
        self.run, self.reading = LiveRun(store), threading.Lock()
        self.prefix = f"/{secrets.token_urlsafe(12)}/"
        self.files = {
            "": ("text/html", _dashboard.SCRIPT.with_name("watch.html").read_text()),
            "dashboard.js": ("text/javascript", _dashboard.SCRIPT.read_text()),
            "bokeh.js": ("text/javascript", _dashboard.bokeh_library()),
            "layout.json": ("application/json", json.dumps(_dashboard.layout())),
        }
        super().__init__(("127.0.0.1", port), _Handler)

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}{self.prefix}"


class _Handler(BaseHTTPRequestHandler):
    server: WatchServer

    def do_GET(self) -> None:
        address, server = urlsplit(self.path), self.server
        name = (
            address.path.removeprefix(server.prefix)
            if address.path.startswith(server.prefix)
            else None
        )
        if name == "state.json":
            site = parse_qs(address.query).get("site", [""])[0]
            with server.reading:
                state = server.run.state(int(site) if site.isdecimal() else -1)
            self._send("application/json", json.dumps(state))
        elif name in server.files:
            self._send(*server.files[name])
        else:
            self.send_error(HTTPStatus.NOT_FOUND, "Use the whole address that `watch` printed")

    def log_message(self, *arguments: Any) -> None:
        """A line for every look would bury the address."""

    def _send(self, kind: str, text: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Cache-Control", "no-store")
        with suppress(ConnectionError):  # The tab was closed.
            self.end_headers()
            self.wfile.write(text.encode())
