"""How to make a damaged store again, which depends on what made it."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seisanneal.settings._base import OBJECT


def how_to_remake(path: Path, attrs: Mapping[str, Any]) -> str:
    """The advice for a store with these attributes, which are empty if the store is gone."""
    if not attrs:
        return "The store has been moved or removed since it was opened."
    if any(folder.suffix == ".points" for folder in path.parents[:2]):
        return (
            "To make it again, remove this store and the scan-*.zarr of its sweep, if any, and run "
            "the sweep again."
        )
    if not {"job", "complete", "inputs", "settings"} <= set(attrs):
        return "To make it again, repeat its command with --overwrite."
    if attrs["job"] == "sweep":
        return "To make it again, run the sweep again, which keeps its finished points."
    if attrs["job"] == "flow" or (path.parent / "status").is_dir():
        return "To make it again, run the flow's run file with --overwrite. Sound steps are kept."
    if not attrs["complete"]:
        return "`seisanneal resume` redoes what is lost."
    if attrs["job"] == "convert":
        return "To make it again, convert its source again with --overwrite."
    from_files = all("source" in record for record in attrs["inputs"].values())
    if not from_files or OBJECT in attrs["settings"].values():
        return f"To make it again, call seisanneal.{attrs['job']} again with overwrite=True."
    return (
        "To make it again, repeat its command with --overwrite, or use its record: "
        f"seisanneal convert {shlex.quote(str(path))} again.toml && seisanneal run again.toml"
    )
