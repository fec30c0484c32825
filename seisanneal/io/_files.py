"""Expand paths, tell whether a file has changed, and write one whole or not at all."""

import glob
import hashlib
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from seisanneal.messages._errors import InputError

PathLike = str | os.PathLike[str]

_PIECE = 2**16


def expand(source: PathLike | Sequence[PathLike]) -> list[Path]:
    """The files of a path, of a pattern such as 'line-*.sgy', or of a list of either."""
    if not isinstance(source, str | os.PathLike):
        if not source:
            raise InputError("The list of input files is empty.")
        return list(dict.fromkeys(path for item in source for path in expand(item)))
    path = Path(source).expanduser()
    matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
    if not matches:
        raise InputError(f"{source}: no such file.")
    return matches


def fingerprint(path: Path) -> str:
    """A digest of a file's size and contents; of a large file, also its time and 256 pieces."""
    status = path.stat()
    digest = hashlib.sha256(str(status.st_size).encode())
    with path.open("rb") as file:
        if status.st_size <= 4096 * _PIECE:
            return hashlib.file_digest(file, lambda: digest).hexdigest()
        digest.update(str(int(status.st_mtime)).encode())
        for piece in range(256):
            file.seek((status.st_size - _PIECE) * piece // 255)
            digest.update(file.read(_PIECE))
    return digest.hexdigest()


def refuse_existing(path: Path, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Give --overwrite to replace it, or choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` only if the block ends well."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
