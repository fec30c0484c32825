"""A digest of the contents of a zarr store, which is the same for a copy of it."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from seisanneal.io._files import MOST_DIGESTED_BYTES
from seisanneal.io.store._metadata import BOOKKEEPING, metadata_bytes
from seisanneal.io.store._store import is_run


def store_digest(path: Path) -> str:
    """A digest of the name, size and contents of each file of a store, or of any other folder.

    A chunk that ends in a checksum is represented by that. If the other files are too large to read
    together, they are represented by the times of their last changes, as a large file is.
    """
    files = [(file, file.stat(), is_checked) for file, is_checked in _files(path, False)]
    unchecked_bytes = sum(status.st_size for _, status, is_checked in files if not is_checked)
    digest = hashlib.sha256()
    for file, status, is_checked in files:
        digest.update(b"%b %d " % (os.fsencode(file.relative_to(path)), status.st_size))
        if is_checked or unchecked_bytes <= MOST_DIGESTED_BYTES:
            with file.open("rb") as stream:
                stream.seek(max(status.st_size - 4, 0) if is_checked else 0)
                digest.update(stream.read())
        else:
            digest.update(b"%d" % status.st_mtime)
    return digest.hexdigest()


def _files(folder: Path, is_checked: bool) -> Iterator[tuple[Path, bool]]:
    """Each file that holds a part of the data, and whether it ends in a checksum."""
    left_out = BOOKKEEPING if not is_checked and is_run(folder) else ()
    has_checksums = is_checked or _has_checksums(folder)
    for child in sorted(folder.iterdir()):
        if child.is_file():
            yield child, has_checksums and child.name != "zarr.json"
        elif child.is_dir() and child.name not in left_out and not child.name.startswith("."):
            yield from _files(child, has_checksums)


def _has_checksums(folder: Path) -> bool:
    with suppress(ValueError, LookupError, TypeError):
        return json.loads(metadata_bytes(folder))["codecs"][-1]["name"] == "crc32c"
    return False
