"""Read and write TOML in which the name of a file need not be UTF-8, as all of TOML must."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote_from_bytes, unquote_to_bytes

import tomli_w

from seisanneal.io._files import names_a_file, printable
from seisanneal.messages._errors import InputError
from seisanneal.settings._base import with_each_text

_SCHEME = "file://"


def to_toml(content: Mapping[str, Any]) -> str:
    """A path that is not UTF-8 is written as a URL, such as file:///data/caf%E9.sgy."""
    return tomli_w.dumps(with_each_text(content, _written))


def from_toml(text: str) -> dict[str, Any]:
    """Parse TOML. A name that no file has stands for its Latin-1 spelling, if a file has that."""
    try:
        return with_each_text(tomllib.loads(text), _read)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML. {error}.") from None


def _written(text: str) -> str:
    return text if printable(text) == text else _SCHEME + quote_from_bytes(os.fsencode(text))


def _read(text: str) -> str:
    if text.startswith(_SCHEME):
        return os.fsdecode(unquote_to_bytes(text.removeprefix(_SCHEME)))
    if not text.isascii():
        with suppress(ValueError, OSError):
            legacy = os.fsdecode(text.encode("cp1252"))  # Latin-1, as text files are read.
            return legacy if names_a_file(legacy) and not names_a_file(text) else text
    return text
