"""Tables as instruments and people write them: each holds VALUES, whatever stands around them."""

import bz2
import gzip
import lzma
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._io import sheets

RNG = np.random.default_rng(0)
X = 400 + 4.0 * np.arange(60)
PEAK = np.exp(-(((X - 500) / 50) ** 2))
VALUES = (0.2 + RNG.uniform(0.5, 1.5, (12, 1)) * PEAK + RNG.normal(0, 0.003, (12, 60))).round(4)
NAMES = [f"{row}{n}" for row in "AB" for n in range(1, 7)]
KIND = ["oak", "ash"] * 6
HEADER = [f"{x:g}" for x in X]


def lines(*rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def beside(*columns, sep=","):
    """Rows of columns and of blocks of columns, side by side."""
    blocks = [np.array(one, dtype=object).reshape(len(one), -1) for one in columns]
    return lines(*np.hstack(blocks), sep=sep)


@pytest.fixture
def read(tmp_path):
    """Read a text, which must give a warning that matches `told`, or else none."""

    def read(content, told=None, saved="as written", **options):
        rows = [line.split(",") for line in content.splitlines()]
        if saved == "by a spreadsheet":
            width = max(map(len, rows))
            content = lines(*(row + [""] * (width - len(row)) for row in rows), sep=";")
            content = re.sub(r"(?<=\d)\.(?=\d)", ",", content)
        (path := tmp_path / "a.csv").write_text(content, encoding="utf-8")
        if saved == "as a workbook":
            book = pytest.importorskip("openpyxl").Workbook()
            for row in rows:
                book.active.append([float(c) if re.fullmatch(r"-?[\d.]+", c) else c for c in row])
            book.save(path)
        if told is None:
            return fdsmbp.read_table(path, **options)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            curves = fdsmbp.read_table(path, **options)
        assert told in " ".join(str(warning.message) for warning in caught)
        return curves

    return read


PAIRS, TABS, SPACES = (beside(X, VALUES[0], sep=sep) for sep in ",\t ")
SETTINGS = "TITLE,leaf\nDATE,24/01/31\nXUNITS,NANOMETERS\nFIRSTX,400\nNPOINTS,60\n"
ONE_SPECTRUM = {
    "no header": (PAIRS, None),
    "spaces": (SPACES, None),
    "padded": (SPACES.replace("\n", "\n   ").replace(" 0", "    0"), None),
    "decimal commas": (TABS.replace(".", ","), None),
    "decimal commas and spaces": (SPACES.replace(".", ","), None),
    "default header of pandas": ("0,1\n" + PAIRS, None),
    "comments": ("# Leaf 1, dry\n# 20 C, 1 s, 3 scans\n" + SPACES, None),
    "settings": (SETTINGS + PAIRS, None),
    "settings and header": (SETTINGS + "nm,A\n" + PAIRS, None),
    "settings set apart": (SETTINGS + "\n" + PAIRS, None),
    "settings on both sides": (
        SETTINGS + "XYDATA\n" + PAIRS + "\n[Info]\nUser,Bo\nScans,4\n",
        "[Info]",
    ),
    "settings right below": (PAIRS + "Scans,4\nUser,Bo\n", "Line 61"),
    "marks": ("Date: 1 May, 2024\nUser: Bo, Jo\n>>>Begin<<<\n" + TABS + ">>>End<<<\n", "note"),
    "title and quoted header": ('"leaf - RawData"\n"Wavelength nm.","Abs."\n' + PAIRS, None),
    "units in a spaced header": ("Wavelength (nm) Signal (V)\n" + SPACES, None),
    "JCAMP pairs": ("##TITLE=leaf\n##XYPOINTS=(XY..XY)\n" + PAIRS + "##END=\n", "note"),
    "whole positions": (SETTINGS + PAIRS.replace(".0,", ","), None),
    "a Series of pandas": (",signal\n" + PAIRS.replace(".0,", ","), None),
    "empty titles between": ("#Wave\t\t#Intensity\n" + TABS, None),
}


@pytest.mark.parametrize("form", ONE_SPECTRUM)
def test_one_spectrum(read, form):
    curves = read(*ONE_SPECTRUM[form])
    assert_array_equal(curves, VALUES[:1])
    assert_array_equal(curves[curves.dims[1]], X)


@pytest.mark.parametrize("form", [form for form in ONE_SPECTRUM if "settings" in form])
@pytest.mark.parametrize("saved", ["by a spreadsheet", "as a workbook"])
def test_one_spectrum_saved_again(read, form, saved):
    assert_array_equal(read(*ONE_SPECTRUM[form], saved), VALUES[:1])


@pytest.mark.parametrize("top", ["# nm A\n", "Mode Abs\nUser Bo\nnm A\n"])
def test_the_names_of_a_spectrum_are_found(read, top):
    assert read(top + SPACES).dims[1] == "nm"


ROWS = beside(NAMES, VALUES)
TOP = lines(["well", *HEADER])
COLUMNS = lines(["Wavelength", *NAMES]) + beside(X, VALUES.T)
PLATE_MAP = lines(["", *range(1, 7)], ["A", *KIND[:6]], ["B", *KIND[6:]])
RESULTS = lines(["Results"], ["", *range(1, 13)], ["A", *VALUES[:, 0]], ["B", *VALUES[:, 1]])
WHOLE_SAMPLE = {
    "columns without options": (COLUMNS, None),
    "columns without header": (beside(X, VALUES.T), None),
    "numbered columns": (COLUMNS.replace("B", "A1").replace("A", "s"), "layout"),
    "sample numbers": (lines(["nm", *np.arange(12) ** 2 + 1041]) + beside(X, VALUES.T), "layout"),
    "blocks around rows": ("Run,7\n\n" + PLATE_MAP + "\n" + TOP + ROWS + "\n" + RESULTS, "note"),
    "blocks around columns": (PLATE_MAP + "\n600\n\n" + COLUMNS + "\n" + RESULTS, "Results"),
    "a block right below": (TOP + ROWS + RESULTS, "Results"),
    "an untitled argument": (lines(["", *NAMES]) + beside(HEADER, VALUES.T), None),
    "levels of pandas": (lines(["", *["Abs"] * 60], ["nm", *X], ["id", *[""] * 60]) + ROWS, None),
    "a long preamble": ("Key: text, more\n" * 300 + COLUMNS, None),
    "the argument last": (lines([*NAMES, "nm"]) + beside(VALUES.T, X), None),
    "a counter before the argument": (
        lines(["Pixel", "nm", *NAMES]) + beside(range(60), X, VALUES.T),
        "Pixel",
    ),
    "statistics below columns": (COLUMNS + lines(["Peak", *VALUES.max(1)]), "'Peak'"),
    "statistics below rows": (
        TOP + ROWS + beside(["Mean", "SD", "Min", "Max"], VALUES[:4]),
        "summary",
    ),
    "a line between all rows": ((TOP + ROWS).replace("\n", "\n\n"), None),
    "header on each page": (
        TOP + beside(NAMES[:6], VALUES[:6]) + "\n" + TOP + beside(NAMES[6:], VALUES[6:]),
        "repeats",
    ),
    "a quantity above the header": (lines(["", *["Abs"] * 60]) + TOP + ROWS, None),
    "a quantity above the names": (lines(["x", *["OD"] * 12]) + COLUMNS, None),
    "types and roles": (TOP + lines(["string", *["continuous"] * 60], ["meta"]) + ROWS, None),
    "a logger's four lines": (
        lines(["TOA5", "site", "CR1000", "1", "os", "p.cr1", "2", "Table"], ["x", *NAMES])
        + lines(["nm", *["V"] * 12], ["", *["Avg"] * 12])
        + beside(X, VALUES.T),
        None,
    ),
    "row names of R": (
        lines([f"X{x}" for x in HEADER], sep=" ") + beside(range(1, 13), VALUES, sep=" "),
        None,
    ),
    "untitled class at the end": (TOP + beside(NAMES, VALUES, [0, 1] * 6), None),
    "empty title over the class": (TOP[:-1] + ",\n" + beside(NAMES, VALUES, [0, 1] * 6), None),
    "untitled places": (
        lines(["", "", *HEADER]) + beside([-2.5, 0.5] * 6, np.arange(12) // 2 * 1.5, VALUES),
        None,
    ),
    "places beyond the header": (
        lines(HEADER) + beside([-2.5, 0.5] * 6, np.arange(12) // 2 * 1.5, VALUES),
        None,
    ),
    "a commented header": ("# " + lines(HEADER) + beside(VALUES), None),
    "temperature in a column": (
        lines(["Time", "T° 600", *NAMES]) + beside(X, 37 + PEAK / 9, VALUES.T),
        "T° 600",
    ),
    "counter and temperature in rows": (
        lines(["Cycle Nr.", *range(1, 61)], ["Time [s]", *X], ["Temp. [°C]", *[37] * 60]) + ROWS,
        "Temp.",
    ),
    "a run that stopped early": (
        lines(["Cycle", *range(1, 63)]) + (lines(["Time", *X]) + ROWS).replace("\n", ",,\n"),
        "Time",
    ),
    "a pair of columns for each": (
        lines([cell for name in NAMES for cell in (name, "")], ["nm", "Abs"] * 12)
        + beside(*(column for row in VALUES for column in (X, row))),
        None,
    ),
}


# A spreadsheet would put these headers over other columns, for all to see.
AS_TEXT_ONLY = ("row names of R", "places beyond the header")


@pytest.mark.parametrize("form", WHOLE_SAMPLE)
@pytest.mark.parametrize("saved", ["as written", "by a spreadsheet", "as a workbook"])
def test_whole_sample(read, form, saved):
    if saved != "as written" and form in AS_TEXT_ONLY:
        return
    curves = read(*WHOLE_SAMPLE[form], saved)
    assert_array_equal(curves, VALUES)
    assert_array_equal(curves[curves.dims[1]], X)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        (beside([1, 2] * 6, VALUES), ["column_1"]),
        (beside(VALUES, [0.0, 1.0] * 6), ["column_61"]),
        (beside(range(101, 113), [-1, 1] * 6, VALUES), ["column_1", "column_2"]),
        (beside([-2.5, 0.5] * 6, np.arange(12) // 2 * 1.5, VALUES), ["column_1", "column_2"]),
    ],
)
@pytest.mark.parametrize("options", [{}, {"header_line": 0}])
def test_codes_beside_curves_without_a_header(read, text, found, options):
    curves = read(text, "coords=[]", **options)
    assert_array_equal(curves, VALUES)
    assert list(curves.coords) == found
    assert read(text, coords=[], **options).shape == (12, 60 + len(found))
    assert_array_equal(read(text, coords=[name[7:] for name in found], **options), VALUES)


def test_doubtful_columns_stay_with_a_warning(read):
    assert (
        read(beside(RNG.uniform(40, 50, 12), VALUES), "'column_1' is read as part").shape[1] == 61
    )
    text = lines(range(61)) + beside([3, 7] * 6, VALUES)
    assert read(text, "'0' is read as part").shape[1] == 61
    assert_array_equal(read(text, coords="0"), VALUES)
    text = lines(["nm", "Lamp", *NAMES]) + beside(X, 900 + PEAK, VALUES.T)
    assert len(read(text, "'Lamp' is read as one of the curves")) == 13
    assert_array_equal(read(text, coords="Lamp"), VALUES)


@pytest.mark.parametrize("levels", [["id", "kind"], ["kind", "id"]])
def test_labels_in_a_level_of_the_header(read, levels):
    header = pd.MultiIndex.from_frame(pd.DataFrame({"id": NAMES, "kind": KIND})[levels])
    frame = pd.DataFrame(VALUES.T, pd.Index(X, name="nm"), header)
    for curves in (read(frame.to_csv()), fdsmbp.as_curves(frame)):
        assert_array_equal(curves, VALUES)
        assert (curves.dims[1], curves["kind"].values.tolist()) == ("nm", KIND)


def test_curves_that_end_early_between_empty_lines(read):
    values = np.where(np.arange(60) < 5 + 4 * np.c_[:12], VALUES, np.nan)
    parts = (
        beside(NAMES[n : n + 3], values[n : n + 3]).replace("nan", "") for n in range(0, 12, 3)
    )
    assert_array_equal(read(TOP + "\n".join(parts)), values)


@pytest.mark.parametrize("options", [{}, {"header_line": 0}])
def test_a_short_first_curve_without_a_header_is_kept(read, options):
    values = np.where((np.c_[:12] == 0) & (np.arange(60) > 9), np.nan, VALUES)
    assert_array_equal(read(beside(values).replace("nan", ""), **options), values)


def test_a_sweep_there_and_back_is_not_read_silently(read):
    text = beside(np.r_[X[:30], X[:30][::-1] + 0.5] + 0.25, VALUES[0])
    with pytest.raises(ValueError, match="header_line=0"):
        read(text)
    assert read(text, "layout", header_line=0).shape == (60, 2)
    assert_array_equal(read(text, header_line=0, layout="columns"), VALUES[:1])


def test_the_empty_rows_of_a_stopped_run(read):
    rows = beside([f"0:{minute:02}:00" for minute in range(60)], VALUES.T)
    text = lines(["Time", *NAMES]) + rows + lines(["0:00:00", *[""] * 12]) * 20
    assert_array_equal(read(text, dim="Time"), VALUES)


def test_wavelengths_below_numbered_bands(read):
    text = lines(range(60), HEADER) + beside(VALUES)
    assert len(read(text, "header_line=2")) == 13
    assert_array_equal(read(text, header_line=2), VALUES)


def test_curves_that_start_at_a_whole_number_keep_it(read):
    growth = np.outer([10, 20, 50] * 4, np.exp(np.arange(20) / 50))
    for values in (growth, growth - growth[:, :1]):
        assert_allclose(read(beside(values), header_line=0), values)


@pytest.mark.parametrize(("row", "told"), [(KIND, None), ([1, 2] * 6, "'class'")])
def test_a_row_of_labels_below_the_names(read, row, told):
    curves = read(lines(["nm", *NAMES], ["class", *row]) + beside(X, VALUES.T), told)
    assert_array_equal(curves, VALUES)
    assert curves["class"].values.tolist() == row


@pytest.mark.parametrize("first", [("id", range(1, 13)), ("run", range(101, 113))])
def test_labels_settle_the_layout(read, first):
    header = [first[0], "kind", *(f"band_{i}" for i in range(1, 61))]
    assert_array_equal(read(lines(header) + beside(first[1], KIND, VALUES)), VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COLUMNS + "\nSecond read\n" + COLUMNS, "2 tables, from the lines 1, 64"),
        (TOP + ROWS + "\nSecond read\n" + TOP + ROWS, "2 tables, from the lines 1, 16"),
        (PAIRS.replace(str(VALUES[0, 30]), "oops"), "line 31.*'oops'"),
        (SETTINGS + "nm,A\n" + PAIRS.replace(str(VALUES[0, 0]), "oops", 1), "line 7.*'oops'"),
        (COLUMNS.replace("\n520.0", "\npause\n520.0"), "line 32 has 1 fields"),
        (COLUMNS.replace("\n404.0", "\npause\n404.0"), "line 3 has 1 fields"),
        (TOP + ROWS + "\nSecond read\n" + TOP.replace("404", "405") + ROWS, "2 tables"),
        (
            lines(["id", *sorted(map(str, range(24)))]) + beside(NAMES, 30 * VALUES[:, 10:34]),
            "header_line=0",
        ),
        (PAIRS.replace("400.0", "NaN"), "line 1 .*looks like data"),
        (COLUMNS.replace("\n400.0", "\n#REF!"), "line 2.*#REF!"),
        ("##XYDATA=(X++(Y..Y))\n400 1 2 3\n403 4 5 6\n", "JCAMP"),
    ],
)
def test_no_part_of_a_table_is_lost_silently(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_one_of_two_tables_is_chosen_by_its_header(read):
    text = TOP + beside(NAMES, VALUES + 1) + "\nSecond read\n" + TOP + ROWS
    assert_array_equal(read(text, header_line=16), VALUES)
    assert_allclose(read(text, "Line 15", header_line=1), VALUES + 1)


def test_overlapping_detectors_are_kept_and_averaged_by_regrid(read):
    at = np.r_[X[:31], X[29:58]]
    for text in (lines(["well", *at]) + ROWS, lines(["nm", *NAMES]) + beside(at, VALUES.T)):
        curves = read(text, "repeats 2", dim="nm")
        assert_array_equal(curves, VALUES)
        assert_allclose(curves.smbp.regrid("nm", X[:58]), curves.groupby("nm").mean())


DAYS = pd.date_range("2023-12-20", periods=60)
MONTHS = pd.date_range("2021-03", periods=30, freq="MS")
HOURS = pd.date_range("2024-01-13", periods=48, freq="30min")
QUARTERS = pd.period_range("2020Q3", periods=12, freq="Q")
DAY_FORMS = "%Y%m%d|X%Y%m%d|X%Y.%m.%d|ndvi_%Y-%m-%d|%Y_%m_%d|%d%b%Y|%d-%b-%y|%m/%d/%y|%d.%m.%y"
DAY_FORMS += "|%y-%m-%d|%y%m%d|%d%m%Y|A%Y%j|%B %d, %Y|%Y/%m/%d|%Y%m%d_NDVI"
MONTH_FORMS = "%Y%m|%b %Y|%B %Y|%b-%y|%b%Y|%YM%m|%m/%Y|%Y-%m|%Y %b|%Y/%m|%Y.%m|%m.%Y|sst_%Y_%m"
ELAPSED = pd.to_timedelta(np.arange(0, 30 * 3600, 1800), unit="s")
POSITIONS = {
    **{form: (DAYS.strftime(form), DAYS) for form in DAY_FORMS.split("|")},
    **{form: (MONTHS.strftime(form), MONTHS) for form in MONTH_FORMS.split("|")},
    **{f: (HOURS.strftime(f), HOURS) for f in ("%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%m/%d/%y %H:%M")},
    **{f: (QUARTERS.strftime(f), QUARTERS.to_timestamp()) for f in ("%YQ%q", "Q%q %Y", "%Y-Q%q")},
    **{f: (DAYS.strftime(f), 354 + np.arange(60)) for f in ("%b %d", "%d-%b", "%m/%d")},
    "weeks in digits": (
        DAYS[5::7].strftime("%G%V").insert(0, "202351"),
        DAYS[5::7].insert(0, DAYS[0] - 2 * DAYS.freq),
    ),
    "newest first": (DAYS[::-1].strftime("%y%m%d"), DAYS[::-1]),
    "seasons": (["2010-11", "2011-12", "2012-13"], [2010, 2011, 2012]),
    "years twice": (["2010 [YR2010]", "2012 [YR2012]"], [2010, 2012]),
    "numbered bands": (["Band 1 (450.5 nm)", "Band 2 (700 nm)"], [450.5, 700]),
    "French hours": (["0h00", "0h30", "1h00"], ELAPSED[:3]),
    "weeks": (DAYS[5::7].strftime("%G-W%V"), DAYS[5::7]),
    "German months": (
        ["Dez 2023", "Jan 2024", "Mär 2024"],
        pd.to_datetime(["2023-12", "2024-01", "2024-03"]),
    ),
    "clock without a colon": (HOURS.strftime("%H%M"), ELAPSED[:48]),
    "clock over two days": ((HOURS[0] + ELAPSED).strftime("%H:%M:%S"), ELAPSED),
    "durations of pandas": (ELAPSED.map(str), ELAPSED),
    "durations of .NET": (["23:30:00", "1.00:00:00", "1.00:30:00"], ELAPSED[47:50]),
    "minutes, then hours": (["00:00", "30:00", "1:00:00", "1:30:00"], ELAPSED[:4]),
    "few minutes, then hours": (["00:00", "20:00", "40:00", "1:00:00"], ELAPSED[:4] / 1.5),
    "a spreadsheet's day": (["23:00", "23:30", "24:00:00", "24:30:00"], ELAPSED[46:50]),
    "tenths": (["00:59.5", "01:00.0", "01:00.5"], pd.to_timedelta([59.5, 60, 60.5], unit="s")),
    "maturities": (["1 Mo", "1.5 Month", "6 Mo", "1 Yr", "30 Yr"], [1, 1.5, 6, 12, 360]),
    "tenors": (["3M", "6M", "1Y", "2Y"], [3, 6, 12, 24]),
    "minutes and hours": (["0", "30 min", "1 h", "1 h 30 min", "2h"], [0, 30, 60, 90, 120]),
    "visits": (["Day 1", "Day 3", "Week 1", "Week 4"], [1, 3, 7, 28]),
    "ISO durations": (["PT30M", "PT1H", "PT1H30M"], [30, 60, 90]),
    "frequencies": (["250 Hz", "500 Hz", "1 kHz", "2 kHz"], [250, 500, 1000, 2000]),
    "depths": (["5cm", "20cm", "50cm", "1m"], [5, 20, 50, 100]),
    "depths that could be a clock": ((0, 10, 20, 30, 40, 50, 100),) * 2,
    "wavelengths that could be a clock": (range(400, 1000, 50),) * 2,
    "years": (range(1990, 2024),) * 2,
}


@pytest.mark.parametrize("form", POSITIONS)
def test_positions(read, form):
    titles, expected = (list(one) for one in POSITIONS[form])
    values = VALUES[:3, : len(titles)]
    frame = pd.DataFrame(values, pd.Index(list("abc"), name="id"), pd.Index(titles, name="t"))
    long = "id\tt\tv\n" + beside(
        np.repeat(list("abc"), len(titles)), titles * 3, values.ravel(), sep="\t"
    )
    for text, options in [(frame.to_csv(), {}), (frame.T.to_csv(), {}), (long, {"sample": "id"})]:
        curves = read(text, dim="t", **options)
        curves = curves.sortby("t", ascending=form != "newest first") if options else curves
        assert_array_equal(curves, values)
        assert curves.indexes["t"].tolist() == expected


def test_digits_may_be_kept_as_numbers(read):
    days = lines(["id", *DAYS[12:].strftime("%m%d")], ["a", *VALUES[0, 12:]])
    assert read(days, "date_format").argument[0] == 101
    assert read("id,202401,202402\na,1,2\n", date_format="numbers").argument[0] == 202401


def test_a_date_and_a_time_in_two_columns(read):
    times = pd.date_range("2024-01-13", periods=60, freq="h")
    days, clock = times.strftime("%d/%m/%Y"), times.strftime("%H:%M")
    series = read("Date,Time,load\n" + beside(days, clock, VALUES[0]))
    long = "id,Date,Time,load\n" + beside(["a"] * 60, days, clock, VALUES[0])
    for curves in (series, read(long, dim="Time", sample="id")):
        assert_array_equal(curves, VALUES[:1])
        assert curves.indexes[curves.dims[1]].tolist() == times.tolist()


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_compressed_tables(tmp_path, monkeypatch, suffix):
    path, content = tmp_path / f"a.csv.{suffix}", (TOP + ROWS).encode()
    if suffix == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", content)
    else:
        path.write_bytes({"gz": gzip, "bz2": bz2, "xz": lzma}[suffix].compress(content))
    assert_array_equal(fdsmbp.read_table(path), VALUES)
    with monkeypatch.context() as patch:
        patch.setattr(sheets, "MAX_BYTES", len(content) - 1)
        with pytest.raises(ValueError, match="over the limit"):
            fdsmbp.read_table(path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(ValueError, match="cannot be unpacked"):
        fdsmbp.read_table(path)
