"""The `zarr.json` files of a store, which describe its groups and arrays.

Two of them cannot be made again by any computation: the root's, which says what the run is, and
that of the group `checkpoint`, which says how far it has come. Each of those has a backup with a
checksum, in the folder `status`.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c

from seisanneal.io._files import replacing

BOOKKEEPING = ("status", "checkpoint", "work")  # the groups that are no part of a result

_BACKUP_NAMES = {"": "root.backup", "checkpoint": "checkpoint.backup"}
_CONSOLIDATED = "consolidated_metadata"


class _Backup(NamedTuple):
    """The content of a `zarr.json`, which is written to its backup just before the file itself.

    Attributes:
        content: The new content.
        previous: The checksum of the content that it replaces. A crash between the two writes
            leaves that in the file, and it is no damage.
    """

    content: bytes
    previous: int

    def accepts(self, content: bytes) -> bool:
        return content == self.content or (bool(content) and checksum(content) == self.previous)


def checksum(content: bytes) -> int:
    return google_crc32c.value(content)


def metadata(node: Path) -> dict[str, Any]:
    """The metadata of an array or a group."""
    return json.loads((node / "zarr.json").read_bytes())


def metadata_bytes(node: Path) -> bytes:
    """The content of the `zarr.json` of an array or a group. It is empty if the file is lost."""
    try:
        return (node / "zarr.json").read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b""


def group_metadata(store: Path, group: str = "") -> dict[str, Any] | None:
    """The metadata of a group, from its backup if it is damaged. None if it cannot be read."""
    content = metadata_bytes(store / group)
    found = _parsed_group(content)
    if found and found["attributes"].get("complete") is True:
        return found  # The user may have edited the attributes of a result.
    backup = _read_backup(store, group)
    return found if backup is None or backup.accepts(content) else _parsed_group(backup.content)


def has_readable_root(store: Path) -> bool:
    """Whether the root's own `zarr.json` can be used, and not only its backup."""
    return _comparable(_parsed_group(metadata_bytes(store))) == _comparable(group_metadata(store))


def write_attributes(
    store: Path, group: str, attrs: Mapping[str, Any], consolidate: bool = False
) -> None:
    """Give a group these attributes in place of its own, in one atomic write.

    Args:
        store: The store.
        group: The name of the group, which is made if it is missing. The root's is "".
        attrs: Its new attributes.
        consolidate: Also list the metadata of the whole result, from which xarray opens a store.
    """
    document = {"attributes": attrs, "zarr_format": 3, "node_type": "group"}
    if consolidate:
        # zarr needs the members of a group to be listed together.
        nodes = sorted(_result_nodes(store), key=lambda node: (node[0].count("/"), node[0]))
        document[_CONSOLIDATED] = _inline(dict(nodes))
    content = json.dumps(document, indent=2 if consolidate else None).encode()
    if group in _BACKUP_NAMES:
        _write_backup(store, group, _Backup(content, checksum(metadata_bytes(store / group))))
    _write(store / group / "zarr.json", content, flush=group in _BACKUP_NAMES)


def restore_metadata(store: Path) -> list[str]:
    """Repair the metadata of the root and of the bookkeeping, and name the damaged files."""
    damaged = []
    for group in _BACKUP_NAMES:
        content, backup = metadata_bytes(store / group), _read_backup(store, group)
        if backup and not backup.accepts(content):
            damaged.append(str(Path(group, "zarr.json")))
            content = backup.content
            _write(store / group / "zarr.json", content)
        if not _parsed_group(content):
            damaged.append(str(Path(group, "zarr.json")))
            if group:
                write_attributes(store, group, {})
        elif not backup or backup.content != content:
            _write_backup(store, group, _Backup(content, checksum(content)))
    if not _parsed_group(metadata_bytes(store / "status")):
        damaged.append("status/zarr.json")
        write_attributes(store, "status", {})
    return damaged


def listed_nodes(store: Path) -> dict[str, dict[str, Any]]:
    """The metadata of each array and group as the root lists it, even if its folder is lost."""
    return ((group_metadata(store) or {}).get(_CONSOLIDATED) or {}).get("metadata", {})


def changed_metadata(store: Path) -> list[str]:
    """The `zarr.json` files of a complete store that are not as they were on its completion."""
    backup, listed = _read_backup(store, ""), listed_nodes(store)
    if backup and not backup.accepts(metadata_bytes(store)):
        return ["zarr.json"]
    present = dict(_result_nodes(store))
    return [
        f"{name}/zarr.json"
        for name, node in listed.items()
        if not set(name.split("/")) & set(BOOKKEEPING)  # Earlier releases listed these too.
        and _comparable(node) != _comparable(present.get(name))
    ]


def _comparable(node: Any) -> str:
    """As text, since NaN is not equal to itself."""
    return json.dumps(node, sort_keys=True)


def _result_nodes(folder: Path, prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and metadata of every array and group below a group, except the bookkeeping."""
    for child in folder.iterdir():
        node = _parsed(metadata_bytes(child))
        if node is None or child.name in BOOKKEEPING or child.name.startswith("."):
            continue
        if node.get("node_type") == "group":
            yield prefix + child.name, node | {_CONSOLIDATED: _inline({})}
            yield from _result_nodes(child, f"{prefix}{child.name}/")
        else:
            yield prefix + child.name, node


def _inline(nodes: Mapping[str, Any]) -> dict[str, Any]:
    return {"kind": "inline", "must_understand": False, "metadata": nodes}


def _parsed(content: bytes) -> dict[str, Any] | None:
    with suppress(ValueError):
        document = json.loads(content)
        return document if isinstance(document, dict) else None
    return None


def _parsed_group(content: bytes) -> dict[str, Any] | None:
    document = _parsed(content) or {}
    is_group = document.get("node_type") == "group" and document.get("zarr_format") == 3
    return document if is_group and isinstance(document.get("attributes"), dict) else None


def _read_backup(store: Path, group: str) -> _Backup | None:
    """None if the group has no backup, or if that is itself damaged."""
    with suppress(OSError, KeyError, ValueError):
        stated, body = (store / "status" / _BACKUP_NAMES[group]).read_bytes().split(b"\n", 1)
        if int(stated) == checksum(body):
            previous, content = body.split(b"\n", 1)
            return _Backup(content, int(previous))
    return None


def _write_backup(store: Path, group: str, backup: _Backup) -> None:
    body = b"%d\n%b" % (backup.previous, backup.content)
    _write(store / "status" / _BACKUP_NAMES[group], b"%d\n%b" % (checksum(body), body))


def _write(file: Path, content: bytes, flush: bool = True) -> None:
    file.parent.mkdir(exist_ok=True)
    with replacing(file) as draft, draft.open("wb") as stream:
        stream.write(content)
        if flush:
            stream.flush()
            os.fsync(stream.fileno())
