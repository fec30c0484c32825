"""Drive the dashboard in a browser."""

import threading
from contextlib import contextmanager

from seisanneal.io.store._store import store_of
from seisanneal.views._server import WatchServer
from seisanneal.views._session import Session

FIND = "(name => Bokeh.documents.map(each => each.get_model_by_name(name)).findLast(Boolean))"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def served(run, picks=None, gathers=None):
    """Serve the dashboard of a run from a thread, and yield its address."""
    with WatchServer(Session(store_of(run), picks, gathers)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.url
        finally:
            server.shutdown()


def settled(page):
    """Wait until every request of the screen is answered and drawn."""
    page.wait_for_selector(".seisanneal-screen[aria-busy=false]", state="attached")
    page.evaluate("new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)))")


def pixel(page, panel, x, y):
    """Where a point of a panel is in the window."""
    return page.evaluate(
        f"""([name, x, y]) => {{
            const {{ el, frame }} = Bokeh.index.find_one({FIND}(name));
            const {{ left, top }} = el.getBoundingClientRect();
            return [left + frame.x_scale.compute(x), top + frame.y_scale.compute(y)];
        }}""",
        [panel, float(x), float(y)],
    )
