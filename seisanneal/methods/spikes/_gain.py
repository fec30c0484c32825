"""Recognise a stack whose amplitudes were evened out, from what is recorded of its processing."""

import re

AGC, BALANCING = "AGC", "trace balancing"

_CARD = 80  # characters in a line of a SEG-Y text header
_RECOVERY = slice(52, 54)  # bytes 3253-3254 of a SEG-Y file: the amplitude recovery method
_RECOVERY_BY_AGC = (3).to_bytes(2, "big")
_NAMES = {
    AGC: r"AGC|AUTOMATIC GAIN",
    BALANCING: r"TRACES? (BALANC|EQUALI[SZ]|NORMALI[SZ])\w*",
}
_DENIAL_BEFORE = r"\b(NO|NON|NOT|WITHOUT|REMOVED?)\W+(\w+\W+){0,2}$"
_DENIAL_AFTER = r"\W+(\w+\W+){0,3}(NO|NOT|OFF|REMOVED)\b"


def gain_in_headers(text: str, binary: bytes) -> str | None:
    """Return the gain that a SEG-Y file's text or binary header says was applied, if any.

    A mention does not count if it is denied, as in "NO AGC" or "AGC WAS REMOVED". Nor does one on
    a line with "NONE", which is a denial or a form's list of choices.
    """
    if binary[_RECOVERY] == _RECOVERY_BY_AGC:
        return AGC
    upper = text.upper()
    for card in (upper[start : start + _CARD] for start in range(0, len(upper), _CARD)):
        for gain, pattern in _NAMES.items():
            found = re.search(rf"\b({pattern})\b", card)
            if found is None or "NONE" in card:
                continue
            before, after = card[: found.start()], card[found.end() :]
            if not re.search(_DENIAL_BEFORE, before) and not re.match(_DENIAL_AFTER, after):
                return gain
    return None
