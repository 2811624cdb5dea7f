import datetime

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from fdsmbp._io import sheets
from fdsmbp._io.tables import read_table

TEXT = """\
name,fat,850,852.5,1000
Zoë,12.5,2.617,-0.5,1234.5
007,40,2.83,,2500.25
Ana,8,2.582,1.125,1999
"""
VALUES = [[2.617, -0.5, 1234.5], [2.83, np.nan, 2500.25], [2.582, 1.125, 1999]]
GERMAN = TEXT.replace(",", ";").replace(".", ",")
COLUMNS = "Day,north,south\n2024-01-01,1.5,4\n2024-01-02,2.5,\n2024-01-13,3.5,6\n"
LONG = "child,sex,age,height\nb,boy,2,86.5\na,girl,1,76\nb,boy,1,81\na,girl,3,95\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def check(curves):
    assert_array_equal(curves, VALUES)
    assert_array_equal(curves["argument"], [850, 852.5, 1000])
    assert list(curves["name"].values) == ["Zoë", "007", "Ana"]
    assert_array_equal(curves["fat"], [12.5, 40, 8])


SAME = {
    "plain": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "spaces": TEXT.replace(",,", ",NA,").replace(",", "   "),
    "padded": TEXT.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '" , "') + '"' for line in TEXT.splitlines()),
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234").replace("1999", "1.999"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234"),
    "thousands commas": TEXT.replace("1234.5", '"1,234.5"').replace("1999", '"1,999"'),
    "points in the header only": GERMAN.replace("852,5", "852.5"),
    "title": "Spectra, 2024\n\n" + TEXT,
    "padded title": "Spectra,,,,\nby,me,,,\n" + TEXT,
    "comment": "# a, b, c, d, e\n" + TEXT,
    "no units": TEXT.replace("1000\n", "1000\n,-,-,-,-\n"),
    "hint": "sep=;\n" + GERMAN,
    "fence": f"```csv\n{TEXT}```\n",
    "empty rows": TEXT.replace("\n", "\n,,,,\n \n"),
    "empty columns": "\n".join(f",{line}," for line in TEXT.splitlines()),
    "decomposed accent": TEXT.replace("ë", "e\u0308"),
    "typographic minus": TEXT.replace("-", "\u2212"),
    "exponent": TEXT.replace("1999", "1.999E+03"),
    "marker": TEXT.replace(",,", ",#N/A,"),
    "prefix": TEXT.replace("850,852.5,1000", "X850,X852.5,X1000"),
    "units": TEXT.replace("850,852.5,1000", "850 cm-1,852.5 cm-1,1000 cm-1"),
}


@pytest.mark.parametrize("form", SAME)
def test_resaved_tables_give_the_same_curves(read, form):
    check(read(SAME[form]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "Line 2 .* not UTF-8"),
        (TEXT + "Total,60.5,8.029,0.625,5733.75\n", "Line 5 .* summary"),
        (TEXT + "\nSource: our laboratory\n", "Line 6 .* note"),
    ],
)
def test_guesses_are_announced(read, content, message):
    with pytest.warns(UserWarning, match=message):
        check(read(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "Yhteensä,60.5,8.029,0.625,5733.75\n", "sum of the others"),
        ("id,ca. 1,2,3\na,5,6,7\n", "'ca. 1' .* kept as a coordinate"),
        ("date,10,20\n45300,5,6\n45293,7,9\n", "serial dates"),
        ("on,1,2\n01/02/2024,5,6\n", "kept as text.*day or the month"),
    ],
)
def test_doubts_are_announced(read, content, message):
    with pytest.warns(UserWarning, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("id,1,2\n", "no rows of data"),
        (bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0....", "old .xls"),
        (TEXT.replace("2.83", "about 3"), "line 3, column '850', holds 'about 3'"),
        (TEXT.replace("2.83", "#DIV/0!"), "#DIV/0!"),
        (TEXT.replace("2.83", "inf"), "line 3.*finite"),
        (TEXT.replace("2.83", "1_0"), "'1_0'"),
        (TEXT.replace("2.83", "10²"), "'10²'"),
        (TEXT.replace("2.83", '"2,83"'), "'2,83' has the other mark"),
        (TEXT.replace("-0.5", '"-0,5"'), "'-0,5', but the table's decimal mark is '.'"),
        (TEXT.replace("2.582", '"2,582"'), "could be 2582 or 2.582"),
        (TEXT.replace("2.83", "2,83"), "line 3 has 6 fields"),
        (TEXT.removesuffix(",1999\n"), "line 4 has 4 fields"),
        (TEXT.replace("007", '"007'), "line 3 .* quotation mark"),
        (TEXT.replace("852.5", "oops"), "column 4 .* 'oops'"),
        (TEXT.replace("850", ""), "column 3 adjoins"),
        ("id,n,1,2,2\na,1,5,6,7\n", "repeats the position '2'"),
        ("id,t1,t2,t3,s1,s2,s3\na,1,2,3,4,5,6\n", "two series"),
        (COLUMNS, 'layout="columns"'),
        (LONG, 'layout="long"'),
    ],
)
def test_bad_tables_are_refused_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=f"table.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        ("id;1;2\na;1,234;2,500\n", {"decimal": ","}, [[1.234, 2.5]]),
        ("id;1;2\na;1.234;2.500\n", {"decimal": ","}, [[1234, 2500]]),
        ("id\t1\t2\na\t1.234\t987\n", {"decimal": "."}, [[1.234, 987]]),
        ("3,1,2\n4,5,6\n", {"header_line": 0}, [[3, 1, 2], [4, 5, 6]]),
        ("3,1,2\n4,5,6\n", {"header_line": 1}, [[4, 5, 6]]),
        (
            "a,70,80,99\nb,72,85,97\nc,69,81,104\n",
            {"header_line": 0},
            [[70, 80, 99], [72, 85, 97], [69, 81, 104]],
        ),
        ("nm,s1,s2\n850,1,2\n852,3,4\n", {"layout": "rows"}, [[1, 2], [3, 4]]),
        ("nm,1,2\n850,1,2\n852,3,4\n", {"layout": "rows"}, [[1, 2], [3, 4]]),
        ("id,01/02/2024,01/03/2024\na,1,2\n", {"date_format": "%d/%m/%Y"}, [[1, 2]]),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(read, content, option, expected):
    with pytest.raises(ValueError, match=f"{next(iter(option))}="):
        read(content)
    assert_array_equal(read(content, **option), expected)


def test_a_given_encoding_is_used(read):
    curves = read("id,1,2\n Жизнь,1,2\n".encode("cp1251"), encoding="cp1251")
    assert curves["id"].item() == "Жизнь"
    with pytest.raises(ValueError, match="unknown"):
        read(TEXT, encoding="nonsense")


def test_clock_times_in_the_header(read):
    curves = read("day,0:30,12:00,24:00\n2024-03-01,1,2,3\n", dim="time")
    assert_array_equal(curves["time"] / np.timedelta64(1, "h"), [0.5, 12, 24])
    assert curves["day"].values[0] == np.datetime64("2024-03-01")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"])
def test_a_curve_per_column(read, form):
    days, text = [datetime.date(2024, 1, day) for day in (1, 2, 13)], COLUMNS
    for day in days:
        text = text.replace(str(day), day.strftime(form))
    curves = read(text, layout="columns", dim="day")
    assert curves.dims == ("sample", "day")
    assert list(curves["sample"].values) == ["north", "south"]
    assert_array_equal(curves["day"], np.array(days, "datetime64[D]"))
    assert_array_equal(curves, [[1.5, 2.5, 3.5], [4, np.nan, 6]])


def test_long_form(read):
    curves = read("Exported,today\n\n" + LONG, layout="long", dim="age", sample="child")
    assert (curves.name, curves.dims) == ("height", ("child", "age"))
    assert_array_equal(curves, [[81, 86.5, np.nan], [76, np.nan, 95]])
    assert_array_equal(curves["age"], [1, 2, 3])
    assert list(curves["sex"].values) == ["boy", "girl"]


def test_long_form_points_out_slips(read):
    options = {"layout": "long", "dim": "age", "sample": "child"}
    with pytest.warns(UserWarning, match="'b' and 'B'"):
        read(LONG.replace("b,boy,1", "B,boy,1"), **options)
    with pytest.warns(UserWarning, match="'sex' changes within a curve"):
        read(LONG.replace("b,boy,1", "b,Boy,1"), **options)


def test_long_form_keeps_names_that_are_equal_as_numbers(read):
    curves = read("id,t,x\n1.1,0,1\n1.1,1,2\n1.10,0,3\n", layout="long", dim="t", sample="id")
    assert list(curves["id"].values) == ["1.1", "1.10"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LONG + "b,boy,2,90\n", {"sample": "child"}, "line 6.* repeats the position '2'"),
        (LONG + ",boy,2,90\n", {"sample": "child"}, "line 6.* names no curve"),
        (LONG, {}, "sample=.*'child', 'sex'"),
        ("id,age,x,y\na,1,2,3\na,2,3,4\n", {"sample": "id"}, "value="),
    ],
)
def test_long_form_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, layout="long", dim="age", **options)


def test_names_can_be_saved(read, tmp_path):
    curves = read("fat (g/kg),%N,value,1,2\n1,2,a,3,4\n", dim="wave number")
    assert curves["fat_(g_kg)"].attrs["long_name"] == "fat (g/kg)"
    curves.to_netcdf(tmp_path / "curves.nc")
    xr.testing.assert_equal(xr.load_dataarray(tmp_path / "curves.nc"), curves)


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_BYTES"])
def test_size_limits(read, monkeypatch, limit):
    monkeypatch.setattr(sheets, limit, 15)
    with pytest.raises(ValueError, match=r"over the limit.*netCDF or Zarr"):
        read(TEXT)


def test_workbooks(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    path, book = tmp_path / "book.xlsx", openpyxl.Workbook()
    book.active.append(["Notes", "measured in 2024"])
    data = book.create_sheet("data")
    for row in [
        ["A title"],
        [],
        ["name", "fat", 850, 852.5, 1000],
        ["Zoë", 12.5, 2.617, "-0,5", 1234.5],
        ["007", 40, 2.83, None, 2500.25],
        ["Ana", 8, 2.582, 1.125, 1999],
    ]:
        data.append(row)
    book.save(path)
    check(read_table(path))

    book.copy_worksheet(data)
    book.save(path)
    with pytest.raises(ValueError, match="sheet="):
        read_table(path)
    check(read_table(path, sheet="data"))

    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="not a readable xlsx"):
        read_table(path)


@pytest.mark.parametrize(("file", "name"), [("growth.nc", "height"), ("tecator.nc", "absorbance")])
def test_real_curves_written_by_pandas(real, read, file, name):
    curves = real(file, name).astype(float)
    sample, dim = curves.dims
    frame = curves.to_pandas()
    assert_array_equal(read(frame.to_csv(sep=";", decimal=",")), curves)
    assert_array_equal(read(frame.T.to_csv(), layout="columns", dim=dim, header_line=1), curves)
    long = curves.to_dataframe().to_csv()
    assert_array_equal(read(long, layout="long", dim=dim, sample=sample), curves)
