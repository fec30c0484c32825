"""The files and classes that docs/architecture.md names exist, and each name has one meaning."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "seisanneal"
NAMES = set(re.findall(r"`([\w./]+)`", (ROOT / "docs/architecture.md").read_text()))


def test_every_path_exists():
    paths = {name for name in NAMES if "/" in name or name.endswith((".py", ".pyi", ".toml"))}
    # The table of a method's files gives their paths from the method's own folder.
    folders = [ROOT, PACKAGE, *PACKAGE.glob("methods/*/")]
    missing = {path for path in paths if not any((each / path).exists() for each in folders)}
    assert "methods/velocity/_job.py" in paths
    assert missing == set()


def test_every_class_and_its_named_methods_are_defined():
    classes = {name for name in NAMES if re.fullmatch(r"([A-Z][a-z]+)+(\.\w+)?", name)}
    source = "\n".join(file.read_text() for file in PACKAGE.rglob("*.py"))
    defined = set()
    for name, body in re.findall(r"^class (\w+).*\n((?: .*\n|\n)*)", source, re.MULTILINE):
        defined |= {name, *(f"{name}.{method}" for method in re.findall(r"def (\w+)", body))}
    assert "Run.map" in classes
    assert classes - defined == set()


def test_no_class_name_stands_for_two_things():
    source = "\n".join(file.read_text() for file in PACKAGE.rglob("*.py"))
    counts = Counter(re.findall(r"^class (\w+)", source, re.MULTILINE))
    assert [name for name, count in counts.items() if count > 1] == []
