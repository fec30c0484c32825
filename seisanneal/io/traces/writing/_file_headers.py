"""The text and binary headers of a SEG-Y file that is written."""

import struct
from collections.abc import Sequence

from seisanneal.io.traces.segy._layout import FILE_HEADER_BYTES, TEXT_BYTES
from seisanneal.io.traces.segy._sample_formats import IEEE

_CARD, _FREE_CARDS = 80, 38
_LAST_CARDS = ("SEG Y REV1", "END TEXTUAL HEADER")
_MEASUREMENT = {"m": 1, "ft": 2}


def text_header(kept: str, own: Sequence[str], remarks: Sequence[str]) -> bytes:
    """The 3200 bytes of the text header, in EBCDIC.

    Args:
        kept: The input's text header. It is kept unless it is blank.
        own: The lines to write if nothing is kept.
        remarks: Lines to add. In a kept header they take the last blank cards, or else the last.
    """
    kept = _printable(kept.replace("\0", " ")).ljust(TEXT_BYTES)
    cards = [kept[start : start + _CARD] for start in range(0, TEXT_BYTES, _CARD)]
    for k, card in enumerate(cards):  # A remark replaces an earlier one on the same subject.
        if any(card[4:].startswith(remark.partition(":")[0]) for remark in remarks):
            cards[k] = _card(k, "")
    blank = [k for k in range(_FREE_CARDS) if not cards[k][4:].strip()]
    if len(blank) == _FREE_CARDS:
        lines = [*own, *remarks, *[""] * _FREE_CARDS][:_FREE_CARDS]
        cards = [_card(k, line) for k, line in enumerate([*lines, *_LAST_CARDS])]
    else:
        places = [*blank[::-1], *sorted(set(range(_FREE_CARDS)) - set(blank), reverse=True)]
        for k, line in zip(sorted(places[: len(remarks)]), remarks, strict=False):
            cards[k] = _card(k, line)
    return "".join(cards).encode("cp500")


def binary_header(kept: bytes, fold: int, samples: int, interval: float, unit: str | None) -> bytes:
    """The 400 bytes of the binary header. `interval` is in microseconds, or in millimetres.

    Words of `kept`, the input's header, stay unless they describe the traces.
    """
    header = bytearray(kept.ljust(FILE_HEADER_BYTES - TEXT_BYTES, b"\0"))
    words = {3213: min(fold, 2**15 - 1), 3215: 0, 3217: round(interval), 3221: samples, 3225: IEEE}
    words |= {3255: _MEASUREMENT.get(unit or "", 0), 3501: 0x0100, 3503: 1}
    if kept:  # The sorting code: gathers are written in CDP order, whatever the input's was.
        words[3229] = 2 if fold > 1 else struct.unpack_from(">H", kept, 3229 - 3201)[0]
    for byte, value in words.items():
        struct.pack_into(">H", header, byte - 3201, value)
    if interval != round(interval):
        # Revision 2's word. The file is still labelled 1, since ObsPy refuses a later one.
        struct.pack_into(">d", header, 3273 - 3201, interval)
    return bytes(header)


def _card(index: int, line: str) -> str:
    return f"C{index + 1:2} {_printable(line)}"[:_CARD].ljust(_CARD)


def _printable(text: str) -> str:
    """The text without control characters, and without any character that EBCDIC lacks."""
    # Python reads the byte B of a file name that is not UTF-8 as U+DC00 + B. Take it as Latin-1.
    text = text.translate({0xDC00 + byte: byte for byte in range(128, 256)})
    return "".join(" " if c.isspace() else c if c.isprintable() and c <= "ÿ" else "?" for c in text)
