import numpy as np
import pytest

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.io.text._settings import WellReading
from seisanneal.io.text.wells._reader import read_well

DEPTH = np.arange(400.0, 1801, 50)
VELOCITY, DENSITY = 2500 + 100 * np.sin(DEPTH), 2300 + 50 * np.cos(DEPTH)
VERTICAL = DEPTH * np.cos(np.radians(30))
SONIC = 304800 / VELOCITY
USUAL = {"DT.US/F": SONIC, "RHOB.G/CC": DENSITY / 1000}
TABLE = "MD (m),TWT (ms)\n0,0\n1000,800\n2000,1600\n"
PETREL = "# Petrel checkshots format\n# Unit in depth: m\nVERSION 1\nBEGIN HEADER\n{}\nEND HEADER\n"


def las(curves=None, header="", depth=("DEPT.M", DEPTH)):
    curves = dict([depth]) | (USUAL if curves is None else curves)
    names = "".join(f"{name.strip()} :\n" if ":" not in name else f"{name}\n" for name in curves)
    rows = "".join(
        " ".join(f"{v:.10g}" for v in row) + "\n" for row in zip(*curves.values(), strict=True)
    )
    return f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.0 :\n{header}~C\n{names}~A\n{rows}"


@pytest.fixture
def read(saved):
    def well(logs, table=TABLE, **settings):
        return read_well(saved(logs, "well.las"), saved(table), WellReading.parse(settings))

    return well


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        ("MD (m),One-way time (ms)\n0,0\n1000,400\n2000,800\n", {}),
        ("# column 1: MD (m)\n# column 2: one-way time (ms)\n0 0\n1000 400\n2000 800\n", {}),
        ("One-way times, well W1\ndepth time\n0 0\n1000 0.4\n2000 0.8\n", {}),
        ("0 0\n400 3280.84\n800 6561.68\n", {"columns": "owt_ms,md_ft"}),
        ("Curve Name   TVD   TVDSS   Two Way Time\nCKS 25 0 20\nCKS 2000 -1975 1600\n", {}),
        ("TVDSS,OWT,MD,TWT,Interval time\n0,10,25,20,0\n1975,800,2000,1600,1580\n", {}),
        ("Depth (TVDSS),TWT\n0,20\n1975,1600\n", {}),
        (
            "# Depth OWT(s) Depth OWT(s)\n# 0 0 500 0.2\n# 900 0.36 1500 0.6\n# 2000 0.8 2500 1\n",
            {},
        ),
        ("MD,TWT\n0,0\n1000,799\n1000,801\n2000,1600\n2100,1600\n2200,-999\n", {}),
        (PETREL.format("X\nY\nZ\nTWT picked\nWell") + '1 2 0 -20 "W1"\n1 2 -1975 -1600 "W1"\n', {}),
        (
            PETREL.format("TWT picked\nMD\nWell\nFLOAT,TWT")
            + '-0 0 "W 2" -999\n-900 900 "W 2" -999\n-0 0 "W1" -999\n-1600 2000 "W1" -999\n',
            {},
        ),
        ("well,md,twt\nA,0,0\nA,900,900\nB,0,0\nB,2000,1600\n", {"well_name": "B"}),
        (las({"TIME.MS : one-way time": 0.4 * DEPTH}), {}),
    ],
    ids=range(13),
)
def test_each_table_puts_the_log_at_the_same_times(table, settings, read):
    well = read(las(header="WELL. W1 :\nEKB.M 25 :\n"), table, **settings)
    np.testing.assert_allclose(well.times, DEPTH / 1250, atol=1e-6)


def test_a_deviated_well_follows_its_own_vertical_depths(read):
    well = read(las(USUAL | {"TVD.M": 0.9 * DEPTH}), "TVD,TWT\n0,0\n2000,1600\n")
    np.testing.assert_allclose(well.times, 0.9 * DEPTH / 1250)


@pytest.mark.parametrize(
    ("curve", "table"),
    [
        ({"TVD.M": VERTICAL}, "MD,TWT\n0,0\n2000,1386"),
        ({"TVD.FT": VERTICAL / 0.3048}, "MD,TWT\n0,0\n2000,1386"),
        ({"TVD.FT": VERTICAL / 0.3048}, "TVD,TWT\n0,0\n2000,1600"),
        ({"TVDSS.M": 1500 - VERTICAL}, "MD,TWT\n0,0\n2000,1386"),
        ({"TVD.M": np.where(DEPTH % 200, VERTICAL, -999)}, "MD,TWT\n0,0\n2000,1386"),
        ({}, "MD,TVD,TWT\n0,0,0\n2000,1732.0508,1386"),
    ],
    ids=["TVD", "in feet", "table in TVD", "elevations", "with gaps", "from the table"],
)
def test_the_sonic_of_a_deviated_well_gives_vertical_times(curve, table, read):
    well = read(las(USUAL | {"DT.US/F": 304800 / 2500 + 0 * DEPTH} | curve), table)
    np.testing.assert_allclose(np.diff(well.sonic), 2 * np.diff(VERTICAL) / 2500, rtol=1e-6)
    np.testing.assert_allclose(well.times, 2 * VERTICAL / 2500, rtol=1e-3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("0 0\n1000 400\n2000 800\n", "Are its times one-way"),
        (
            "well,md,twt\nA,0,0\nA,900,900\nB,0,0\nB,2000,1600\n",
            "'A', 'B'. Choose with --well-name",
        ),
        ("0 0 0\n1000 975 800\n2000 1975 1600\n", "--columns md,twt"),
        ("MD,TWT\n0,0\n1000,900\n1100,800\n2000,1600\n", "must rise"),
    ],
)
def test_a_doubtful_table_is_refused(table, message, read):
    with pytest.raises(InputError, match=message):
        read(las(), table)


@pytest.mark.parametrize(
    "curves",
    [
        USUAL,
        {"BATC.USEC/F": SONIC, "RHO_CS.G/CC": DENSITY / 1000},
        {
            "DTS.US/M": 2 * SONIC,
            "DTCO.us/m": 1e6 / VELOCITY,
            "DRHO.K/M3": SONIC,
            "DEN.K/M3": DENSITY,
        },
        {"VP.KM/S": VELOCITY / 1000, "VS.KM/S": VELOCITY / 2000, "RHOB.G/C3": DENSITY / 1000},
        {"VEL_P.FT/S": VELOCITY / 0.3048, "ZDEN.KG/M3": DENSITY},
        {
            "A.US/F : Delta-T shear": 2 * SONIC,
            "B.US/F : Delta-T": SONIC,
            "C.KG/M3 : bulk density": DENSITY,
        },
        {"DT.": SONIC, "RHOB.": DENSITY},
        {"DT.US/F": -999 + 0 * SONIC, "AC.US/F": SONIC, "RHOB.G/CC": DENSITY / 1000},
        {"AI.(ft/s)*(g/cc)": VELOCITY * DENSITY / 304.8},
        {"AI.kPa.s/m": VELOCITY * DENSITY / 1000},
    ],
    ids=lambda curves: " ".join(name.split()[0] for name in curves),
)
def test_each_set_of_curves_gives_the_same_impedance(curves, read, saved):
    np.testing.assert_allclose(read(las(curves)).impedance, VELOCITY * DENSITY, rtol=1e-6)
    median = seisanneal.info(saved(las(curves)))["impedance_median"]
    assert median == pytest.approx(np.median(VELOCITY * DENSITY))


@pytest.mark.parametrize("version", ["VERS. 2.0 :", "VERS. 3.0 :\nDLM. COMMA :"])
@pytest.mark.parametrize("form", [{32: ","}, {32: ", "}, {32: "\t"}, {46: ","}])
def test_commas_part_the_values_or_are_decimal_marks(version, form, read):
    head, rows = las().replace("VERS. 2.0 :", version).split("~A")
    found = read(f"{head}~A{rows.translate(form)}").impedance
    np.testing.assert_allclose(found, VELOCITY * DENSITY)


def test_of_two_sonics_the_fuller_is_used_unless_the_other_is_named(read):
    logs = las(
        {
            "DT.US/F": np.where(DEPTH < 900, 1.1 * SONIC, -999),
            "DT.US/F ": SONIC,
            "RHOB.KG/M3": DENSITY,
        }
    )
    with pytest.warns(InputWarning, match="DT:2, and not DT:1"):
        np.testing.assert_allclose(read(logs).impedance, VELOCITY * DENSITY)
    named = read(logs, curves="rhob,dt:1").impedance
    np.testing.assert_allclose(named, (VELOCITY * DENSITY / 1.1)[DEPTH < 900])


@pytest.mark.parametrize("row", ["-999.25 -999.25", "-9999 2.3", "******** 2.3", "0 0", "9999 2.3"])
def test_a_null_of_any_kind_is_a_gap(row, read):
    lines = [f"900 {row}" if line.startswith("900 ") else line for line in las().split("\n")]
    well = read("\n".join(lines))
    np.testing.assert_allclose(well.impedance, (VELOCITY * DENSITY)[DEPTH != 900])
    np.testing.assert_allclose(well.times, DEPTH[DEPTH != 900] / 1250)


@pytest.mark.parametrize(
    ("logs", "message"),
    [
        (las({"GR.API": SONIC, "RHOB.G/CC": DENSITY}), "GR, RHOB. Name its curves"),
        (las({"DT.US/F": SONIC / 100, "RHOB.KG/M3": DENSITY}), "that of no rock"),
        (las({"DT.": 150 + 0 * SONIC, "RHOB.KG/M3": DENSITY}), "not in us/m or us/ft"),
        (las(depth=("TIME.MS", DEPTH)), "must be a depth"),
        (
            las().replace("\n900 ", "\n").replace("\n950 ", "\n").replace("\n1000 ", "\n"),
            "line 21: it has 2",
        ),
    ],
    ids=range(5),
)
def test_doubtful_logs_are_refused(logs, message, read):
    with pytest.raises(InputError, match=message):
        read(logs)
