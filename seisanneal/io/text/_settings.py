"""What a user can tell the readers of text where a file is silent or wrong."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from seisanneal.io._settings import Units
from seisanneal.settings._base import refuse_unknown

SKIPPED = "-"
_ROLES = (
    *("cmp", "cdp", "inline", "crossline", "x", "y", "line", "horizon", "well", "sample"),
    *("time", "twt", "owt", "md", "depth", "tvd", "tvdss"),
    *("vrms", "vstack", "eta", "weight", "amplitude", SKIPPED),
)


def _joined(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _columns(text: str) -> str:
    text = text.lower().replace(" ", "")
    names = [re.sub(r"_(m?s|k?m|k?ft)$", "", name) for name in re.split("[,/]", text)]
    refuse_unknown(names, _ROLES, "column")
    return text


Name = Annotated[str, BeforeValidator(str)]
Names = Annotated[str, BeforeValidator(_joined)]


class TextReading(Units):
    time_units: Literal["s", "ms"] | None = Field(
        None, description="Time unit of a text file that states none."
    )
    columns: Annotated[Names, AfterValidator(_columns)] | None = Field(
        None,
        description="Columns of a text file, such as x,y,-,time_ms, where - skips one. "
        "A / parts the lists of files of different kinds.",
    )
    line: Name | None = Field(None, description="The line to take from a text file of several.")

    def columns_for(self, needed: set[str], allowed: set[str]) -> list[str] | None:
        """The names in `columns` that are meant for one kind of file, or None if none are.

        `columns` may hold a list for each of several kinds. That of this kind has one of the
        `needed` roles, and besides those only `allowed` ones.
        """
        for names in (part.split(",") for part in (self.columns or "").split("/")):
            roles = {name.partition("_")[0] for name in names}
            if roles & needed and roles <= {*needed, *allowed, SKIPPED}:
                return names
        return None


class WellReading(TextReading):
    curves: Names | None = Field(
        None,
        description="The well's sonic or velocity and its density, such as DT:2,RHOB; or its "
        "impedance.",
    )
    well_name: Name | None = Field(
        None, description="The well to take from a time-depth table of several."
    )
