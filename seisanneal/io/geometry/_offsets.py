"""The offset of each trace."""

from seisanneal.io.traces._headers import header_field
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import InputError


def no_offsets(name: str, reading: TraceReading) -> InputError:
    return InputError(
        f"{name}: every trace has offset 0 ({header_field(reading.offset_byte or 'offset')}) and "
        "no source or receiver coordinates.\nName the header that holds offsets with "
        "--offset-byte, or give them with --offsets FIRST:STEP."
    )
