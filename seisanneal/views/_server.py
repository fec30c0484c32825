"""The dashboard as a web page, served on 127.0.0.1."""

import json
import secrets
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from seisanneal.views import _dashboard
from seisanneal.views._session import Session

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_MOST_BYTES = 2**20  # in a request


class WatchServer(ThreadingHTTPServer):
    """Serves one session's page, and answers its requests.

    The address holds a random token, which keeps out the machine's other users and other sites.
    """

    def __init__(self, session: Session, port: int = 0) -> None:
        self.session, self.prefix = session, f"/{secrets.token_urlsafe(12)}/"
        self.files = {
            "": ("text/html", _dashboard.asset("watch.html")),
            "dashboard.js": ("text/javascript", _dashboard.script()),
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
        if (name := self._name()) == "state.json":
            site = parse_qs(urlsplit(self.path).query).get("site", [""])[0]
            state = self.server.session.state(int(site) if site.isdecimal() else -1)
            self._send("application/json", json.dumps(state))
        elif name in self.server.files:
            self._send(*self.server.files[name])
        else:
            self.send_error(HTTPStatus.NOT_FOUND, "Use the whole address that `watch` printed")

    def do_POST(self) -> None:
        if self._name() != "ask":
            self.send_error(HTTPStatus.NOT_FOUND, "Use the whole address that `watch` printed")
        elif not self._is_own_page():
            self.send_error(HTTPStatus.FORBIDDEN, "Only the dashboard's own page may ask")
        elif (request := self._request()) is None:
            self.send_error(HTTPStatus.BAD_REQUEST, "A request is one small JSON object")
        else:
            self._send("application/json", json.dumps(self.server.session.answer(request)))

    def log_message(self, *arguments: Any) -> None:
        """Log nothing. The page polls every second, and the address would scroll out of sight."""

    def _name(self) -> str | None:
        """The path after the token, or None if the token is wrong."""
        path, prefix = urlsplit(self.path).path, self.server.prefix
        is_known = secrets.compare_digest(path[: len(prefix)].encode(), prefix.encode())
        return path[len(prefix) :] if is_known else None

    def _is_own_page(self) -> bool:
        """Whether the request comes from the dashboard's page.

        A forwarded port may have any number, so the origin is compared with the Host header.
        """
        host = self.headers.get("Host", "")
        name = host.rpartition(":")[0].strip("[]") or host
        return name in _LOOPBACK and self.headers.get("Origin") == f"http://{host}"

    def _request(self) -> dict[str, Any] | None:
        """The body, if it is one JSON object of a fair size."""
        with suppress(ValueError):
            length = int(self.headers.get("Content-Length", ""))
            request = json.loads(self.rfile.read(length)) if 0 < length < _MOST_BYTES else None
            return request if isinstance(request, dict) else None
        return None

    def _send(self, kind: str, text: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Cache-Control", "no-store")
        with suppress(ConnectionError):  # The tab was closed.
            self.end_headers()
            self.wfile.write(text.encode())
