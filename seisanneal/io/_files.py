"""Expand paths, tell whether a file has changed, and write one whole or not at all."""

import glob
import hashlib
import os
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from seisanneal.messages._errors import InputError

PathLike = str | os.PathLike[str]

MOST_DIGESTED_BYTES = 2**28  # Of more data than this, a digest covers only a part.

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


def names_a_file(text: str) -> bool:
    """Whether there is a file or a folder with this path, or that matches this pattern."""
    return os.path.lexists(text) or bool(glob.glob(text))  # noqa: PTH207


def fingerprint(path: Path) -> str:
    """A digest of a file's size and contents.

    Of a large file it covers 256 evenly spaced pieces, and the time of its last change.
    """
    status = path.stat()
    digest = hashlib.sha256(str(status.st_size).encode())
    with path.open("rb") as file:
        if status.st_size <= MOST_DIGESTED_BYTES:
            return hashlib.file_digest(file, lambda: digest).hexdigest()
        digest.update(str(int(status.st_mtime)).encode())
        for piece in range(256):
            file.seek((status.st_size - _PIECE) * piece // 255)
            digest.update(file.read(_PIECE))
    return digest.hexdigest()


def refuse_existing(path: Path, overwrite: bool) -> None:
    """Refuse an output whose folder is missing, or that exists and may not be overwritten."""
    folder = path.resolve().parent if path.is_symlink() else path.parent
    if not folder.is_dir():
        raise InputError(f"{path}: the folder {folder} does not exist.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Give --overwrite to replace it, or choose another name.")


def draft_name(path: Path) -> Path:
    """A hidden, unused name beside `path`."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


def printable(text: str) -> str:
    """Text in which the bytes of a file's name that are not UTF-8 are shown as Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda match: chr(ord(match[0]) - 0xDC00), text)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of a draft, which replaces `path` only if the block raises no exception.

    If `path` is a symbolic link to a file, that file is replaced and the link stays.
    """
    if path.is_symlink() and (path.is_file() or not path.exists()):
        path = path.resolve()
    draft = draft_name(path)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
