"""Read the answers that a dashboard's session gives to its page."""

import base64
import json
from pathlib import Path

import numpy as np

from seisanneal.views._session import Session


def session(run, *arguments, **options):
    return Session(Path(run.encoding["source"]), *arguments, **options)


def panels(answer):
    json.dumps(answer, allow_nan=False)
    return {panel["title"]: panel for panel in answer["detail"]}


def values(panel):
    picture = panel["picture"]
    levels = np.frombuffer(base64.b64decode(picture["levels"]), "<u2").reshape(picture["shape"])
    return picture["scale"][0] + picture["scale"][1] * levels


def curve(panel, name):
    return next(line["x"] for line in panel["line"] if line["name"] == name)
