"""Tables as meters, loggers and data portals write them, and as chance would damage them."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._cli import main
from fdsmbp._io import sheets

NAN = np.nan


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fdsmbp.read_table(path, **options)

    return read


def in_numbers(coord):
    return coord / np.timedelta64(1, "h") if coord.dtype.kind == "m" else coord


SERIES = {
    "00:00 - 08:00|08:00 - 16:00|16:00 - 00:00": [0, 8, 16],
    "22:00-23:00|23:00-0:00|0:00-1:00": [22, 23, 24],
    "12 AM to 8 AM|8 AM to 4 PM|4 PM to 12 AM": [0, 8, 16],
    "8:00|16:00|0:00": [8, 16, 24],
    "0:00|12:00|0:00": [0, 12, 24],
    "23:00|01:00|03:00": [23, 25, 27],
    "16:00|8:00|0:00": [16, 8, 0],
    "12:30 AM|12:30 PM|1:30:00 p.m.": [0.5, 12.5, 13.5],
    "11 AM|12 PM|12 AM": [11, 12, 24],
    "0-10 cm|10-30 cm|30-100 cm": [5, 20, 65],
    "1000-1010|1010-1020|1020-1030": [1005, 1015, 1025],
    "(-5, 0]|(0, 5]|(5, 10]": [-2.5, 2.5, 7.5],
    "Jan|Feb|Mar": [1, 2, 3],
    "NOVEMBER|DECEMBER|JANUARY": [11, 12, 13],
    "Mär|Mai|Okt.": [3, 5, 10],
    "Mon|Tue|Sunday": [1, 2, 7],
}


@pytest.mark.parametrize("cells", SERIES)
def test_positions_in_every_layout(read, cells):
    titles, values = cells.split("|"), [[1.5, 2, 3], [4, 5, 6]]
    table = pd.DataFrame(values, pd.Index([2001, 2002], name="id"), pd.Index(titles, name="t"))
    rows = read(table.to_csv(), dim="t")
    columns = read(table.T.to_csv(), layout="columns", dim="t")
    for curves in (rows, columns):
        assert_array_equal(in_numbers(curves.t), SERIES[cells])
        assert_array_equal(curves, values)
    long = "id;t;v\n" + "".join(
        f"{i};{t};{v}\n" for i, row in enumerate(values) for t, v in zip(titles, row, strict=True)
    )
    assert_array_equal(read(long, layout="long", dim="t", sample="id"), rows.sortby("t"))


def test_a_late_start_does_not_move_midnight(read):
    text = "id,t,v\na,8:00,1\na,16:00,2\nb,0:00,3\nb,8:00,4\nb,16:00,5\n"
    curves = read(text, layout="long", dim="t", sample="id")
    assert_array_equal(curves, [[NAN, 1, 2], [3, 4, 5]])


def test_times_sorted_as_text_are_not_taken_for_a_night(read):
    with pytest.warns(UserWarning, match="fall from '11:00' to '9:00'"):
        curves = read("id,10:00,11:00,9:00\na,1,2,3\n")
    assert_array_equal(in_numbers(curves.argument), [10, 11, 9])


@pytest.mark.parametrize(
    "stamps",
    [
        ("1/13/2024 12:00 AM", "1/13/2024 1:00 PM", "1/14/2024 12:00 AM"),
        ("2024-01-13 00:00", "2024-01-13 13:00", "2024-01-13 24:00"),
        ("13.01.2024 00:00:00", "13.01.2024 13:00:00", "13.01.2024 24:00:00"),
    ],
)
@pytest.mark.parametrize("header", ["time,kWh\n", "time,kWh\nUTC,[kWh]\n", ""])
def test_a_plain_series_needs_no_option(read, stamps, header):
    curves = read(header + "".join(f"{t},{v}.5\n" for v, t in enumerate(stamps)))
    assert curves.dims == ("sample", "time" if header else "argument")
    assert_array_equal(curves, [[0.5, 1.5, 2.5]])
    assert_array_equal(curves[curves.dims[1]], np.datetime64("2024-01-13T00") + np.r_[0, 13, 24])


@pytest.mark.parametrize("zone", ["Europe/Paris", "Australia/Adelaide", "America/St_Johns"])
@pytest.mark.parametrize("offsets", [True, False])
def test_days_are_cut_on_the_tables_own_clock(read, zone, offsets):
    time = pd.date_range("2023-09-25", "2023-11-10", freq="h", tz=zone, inclusive="left")
    series = pd.Series(time.hour * 1.0, (time if offsets else time.tz_localize(None)), name="v")
    frame = series.rename_axis("time").to_frame()
    long = read(frame.assign(id="a").to_csv(), layout="long", dim="time", sample="id")
    for curves in (read(frame.to_csv()), long):
        days = curves.smbp.split_periods("time", "day").squeeze()
        assert days.shape == (46, 24)
        assert days.count() >= 46 * 24 - 1
        assert_array_equal(days.fillna(2), np.tile(np.arange(24), (46, 1)))


def test_the_command_keeps_the_clock_through_select_and_regrid(tmp_path):
    time = pd.date_range("2023-03-01", "2023-05-01", freq="h", tz="Europe/Paris", name="time")
    pd.Series(time.hour + time.day, time, name="v").to_csv(tmp_path / "a.csv")
    flags = "--select time=2023-04 --regrid 2023-03-31T22:2023-04-30T21:2h --split-periods day"
    assert (
        main(["fpca", str(tmp_path / "a.csv"), *flags.split(), "-o", str(tmp_path / "o.nc")]) == 0
    )
    assert_allclose(xr.load_dataset(tmp_path / "o.nc").mean_curve, np.arange(0, 24, 2) + 15.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n2024-01-01T00:00+01:00,1\n2024-01-01T05:00,2\n", "line 3.*no offset from UTC"),
        ("t,v\n2024-01-01 12:00,1\n2024-01-01 13:00,2\n2024-01-01 13:00,3\n", "line 4.*repeats"),
        ("t,v\nJan,1\nFeb,2\nSpring,3\n", "line 4.*'Spring'"),
        ("load\n1.5\n2.5\n3.5\n", "only one column"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_row_of_units_and_several_columns(read):
    text = (
        ",float,cycle,pres,temp,psal\n,,,dbar,degC,1e-3\n"
        "0,a,1,5,20,35\n1,a,1,10,19,36\n2,a,2,5,21,34\n3,b,1,10,18,33\n"
    )
    options = {"layout": "long", "dim": "pres", "value": ["temp", "psal"]}
    both = read(text, sample=["float", "cycle"], **options)
    assert_array_equal(both.temp, [[20, 19], [21, NAN], [NAN, 18]])
    assert_array_equal(both.psal, [[35, 36], [34, NAN], [NAN, 33]])
    assert (both.temp.units, both.psal.units, both.pres.units) == ("degC", "1e-3", "dbar")
    assert (both.float.values.tolist(), both.cycle.values.tolist()) == (list("aab"), [1, 2, 1])
    xr.testing.assert_identical(read(text, sample="float,cycle", **options), both)
    with pytest.raises(ValueError, match="line 5, column 'cycle', names no curve"):
        read(text.replace("a,2,", "a,NaN,"), sample="float,cycle", **options)


def test_columns_as_variables(read):
    text, options = "t,load,temp\ns,kW,K\n0,1,280\n5,2,281\n", {"layout": "columns", "dim": "t"}
    assert_array_equal(read(text, value="load", **options), [[1, 2]])
    assert_array_equal(read(text, value=["load", "temp"], **options).temp, [[280, 281]])
    with pytest.warns(UserWarning, match=r"different units \(kW, K\)"):
        read(text, **options)


@pytest.mark.parametrize("title", ["", "Unnamed: 0", "index"])
def test_row_numbers_are_no_curve(read, title):
    curves = read(f"{title},nm,a,b\n0,850,1,2\n1,852,3,4\n", layout="columns", dim="NM")
    assert_array_equal(curves, [[1, 3], [2, 4]])
    assert_array_equal(curves.NM, [850, 852])


def test_names_that_look_like_numbers_stay_apart(read):
    curves = read("cls,well,dose,1,2\n1.1,1E5,1e-3,1,2\n1.10,2E3,0.5,4,5\n", layout="rows")
    assert curves.cls.values.tolist() == ["1.1", "1.10"]
    assert curves.well.values.tolist() == ["1E5", "2E3"]
    assert curves.dose.values.tolist() == [0.001, 0.5]


def test_many_notes_get_one_warning(read):
    with pytest.warns(UserWarning, match="Line 3 .* to line 22") as told:
        curves = read("id,1,2\na,3,4\n" + "".join(f"note{i}\n" for i in range(20)), header_line=1)
    assert (len(told), curves.shape) == (1, (1, 2))


def test_too_many_cells_are_refused_before_any_is_built(read, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_CELLS", 900_000)
    content = (",".join(["1.25"] * 1000) + "\n").encode() * 1000
    tracemalloc.start()
    with pytest.raises(ValueError, match="over the limit"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(content)


ARGUMENTS = {
    "numbers": lambda n: (np.arange(n) * 2.5 + 850,) * 2,
    "months": lambda n: (
        pd.date_range("2001", periods=n, freq="MS").strftime("%b"),
        range(1, n + 1),
    ),
    "clock": lambda n: (
        pd.date_range(end="2001", periods=n, freq="h").strftime("%I:%M %p"),
        pd.timedelta_range(end="24h", periods=n, freq="h"),
    ),
    "dates": lambda n: (
        pd.date_range("2024-01-13", periods=n).strftime("%d/%m/%Y"),
        pd.date_range("2024-01-13", periods=n),
    ),
}


def written(rng):
    """A random table as bytes, the options that read it, and its curves."""
    n_curves, n_points = rng.integers(2, 6), rng.integers(3, 9)
    titles, positions = ARGUMENTS[rng.choice(list(ARGUMENTS))](n_points)
    values = rng.normal(size=(n_curves, n_points)).round(2) + 0.005 * 10.0 ** -rng.integers(1, 3)
    values[1:][rng.random((n_curves - 1, n_points)) < 0.1] = NAN
    names = pd.Index([f"Zoë {letter}" for letter in "abcde"[:n_curves]], name="id")
    table = pd.DataFrame(values, names, pd.Index(titles, name="t"))
    layout = str(rng.choice(["rows", "columns", "long"]))
    long = table.melt(ignore_index=False, value_name="v")
    frame = {"rows": table, "columns": table.T, "long": long}[layout].reset_index()
    separator = str(rng.choice(list(",;\t|")))
    text = frame.to_csv(
        sep=separator,
        decimal="." if separator == "," else str(rng.choice([".", ","])),
        index=rng.random() < 0.5,
        na_rep=str(rng.choice(["", "NA", "#N/A"])),
        lineterminator=str(rng.choice(["\n", "\r\n"])),
    )
    text = str(rng.choice(["", "Exported today\n\n"])) + text
    content = text.encode(str(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32"])))
    options = {"layout": layout, "dim": "t"} | ({"sample": "id"} if layout == "long" else {})
    return content, options, xr.DataArray(values, {"t": np.array(positions)}, ("id", "t"))


@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_random_tables_read_back(read, seed):
    content, options, expected = written(np.random.default_rng(seed))
    curves = read(content, **options)
    assert_allclose(curves, expected, rtol=1e-12)
    assert_array_equal(curves.t, expected.t)


def mutated(content, rng):
    pieces = [
        *b',;\t"\n -:/.0 9eEZ\xff\x00',
        b"24:00",
        b"+01:00",
        b" PM",
        b"9" * 20,
        b"Jan",
        b"\xc2\xb2",
    ]
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        start, piece = rng.integers(len(content) + 1), pieces[rng.integers(len(pieces))]
        piece = bytes([piece]) if isinstance(piece, int) else piece
        content[start : start + rng.choice([0, 1, 1, 8, 60])] = piece * rng.integers(2)
    return bytes(content)


@pytest.mark.parametrize("seed", range(4))
def test_damaged_tables_give_curves_or_a_value_error(read, seed):
    rng, outcomes = np.random.default_rng(seed), set()
    for _ in range(150):
        content, options, _ = written(rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                curves = read(mutated(content, rng), **(options if rng.random() < 0.8 else {}))
                outcomes.add((curves.ndim, curves.dtype.kind, bool(np.isinf(curves).any())))
            except ValueError as error:
                outcomes.add(str(error).partition(":")[0])
    assert outcomes == {(2, "f", False), "table.csv"}
