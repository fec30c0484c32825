"""What the commands print. It is plain text, so a user's text is never read as markup."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def say(text: str) -> None:
    """Print a note or an error to standard error, which leaves standard output for results."""
    print(text, file=sys.stderr)


def print_facts(facts: Mapping[str, Any]) -> None:
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        print(f"  {name:<{width}}  {_as_text(value)}")


def conclude(result: Any, out: str | Path) -> None:
    """Print the closing summary of a job, and write its report."""
    import seisanneal
    from seisanneal.io.store._store import is_flow, is_run, read_attributes

    store = Path(out).expanduser()
    attrs = read_attributes(store) if is_run(store) else result.attrs
    facts = _summary(attrs)
    if is_run(store):
        facts["report"] = seisanneal.report(store)
    for step in attrs["settings"]["steps"] if is_flow(store) else []:
        print(f"Step {step['name']}, in {store / step['name']}")
        print_facts(_summary(read_attributes(store / step["name"])))
    print(f"Wrote {out}")
    print_facts(facts)
    if "sweep" in result.attrs:
        from seisanneal.views._sweep_figures import ranked

        table = ranked(result)
        print(table.loc[:, table.ne("").any()].to_string(index=False, max_rows=40, na_rep=""))


def _summary(attrs: Mapping[str, Any]) -> dict[str, Any]:
    facts = dict(attrs.get("summary", {}))
    if seconds := attrs.get("seconds"):
        facts["seconds"] = {stage: round(taken, 1) for stage, taken in seconds.items()}
    return facts


def _as_text(value: Any) -> str:
    """A value on one line. A list of numbers is a range."""
    if isinstance(value, Mapping):
        inner = "({})" if any(isinstance(item, Mapping) for item in value.values()) else "{}"
        return ", ".join(f"{name} {inner.format(_as_text(item))}" for name, item in value.items())
    if isinstance(value, list):
        return (", " if value and isinstance(value[0], str) else " to ").join(map(_as_text, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
