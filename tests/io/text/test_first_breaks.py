import pytest

import seisanneal
from seisanneal import InputError

PICKS = "2 # measurements\n#s g t\n1 2 0.0125\n1 3 0.024\n"
PROFILE = "3 # shot/geophone points\n#x y\n0 100\n5 100.5\n10 101\n"
FILES = {
    "profile.sgt": PROFILE + PICKS,
    "no_suffix.txt": PROFILE + PICKS,
    "three_columns.sgt": "3\n# x y z\n0 100 0\n5 100.5 0\n10 101 0\n3\n# g s err t valid\n"
    "2 1 1e-3 1.25e-2 1\n3 1 1e-3 2.4e-2 1\n3 2 1e-3 9 0\n0\n",
    "area.sgt": "3\n#x y z\n0 0 100\n3 4 100.5\n6 8 101\n" + PICKS,
    "table.csv": "Source X,Receiver X,Time (ms)\n0,5,12.5\n0,10,24\n0,15,\n",
    "short_names.txt": "sx sy gx gy t_s err_s\n0 0 3 4 0.0125 0.001\n0 0 6 8 0.024 0.001\n",
}
FACTS = {"kind": "first-breaks", "sources": 1, "receivers": 2, "picks": 2}
FACTS |= {"offset_range_m": [5, 10], "time_range_s": [0.0125, 0.024]}


@pytest.mark.parametrize("name", FILES)
def test_each_layout_is_read_and_written(name, tmp_path):
    (tmp_path / name).write_text(FILES[name])
    seisanneal.convert(tmp_path / name, tmp_path / "again.sgt")
    seisanneal.convert(tmp_path / "again.sgt", tmp_path / "again.csv")
    for each in (name, "again.sgt", "again.csv"):
        facts = seisanneal.info(tmp_path / each)
        assert {key: facts[key] for key in FACTS} == FACTS


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("cut.sgt", PROFILE + PICKS[:-10], "ends after 1 of its 2 measurements"),
        ("from_zero.sgt", PROFILE + PICKS.replace("1 2 0", "0 2 0"), "line 8: .* from 1 to 3"),
        ("miscounted.sgt", "4" + PROFILE[1:] + PICKS, "line 6: it should be one of 4 points"),
        ("word.sgt", PROFILE + PICKS.replace("0.024", "late"), "line 9: 'late' is not a number"),
        ("no_unit.csv", "source_x,receiver_x,time\n0,5,12\n0,10,24\n", "time_ms or time_s"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        seisanneal.info(tmp_path / name)
