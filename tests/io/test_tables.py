import datetime
import shutil
import subprocess

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from support import require

from stagefit.io import columns, limits

COLUMNS = ("year", "Débit", "se")
CLEAN = "year,Débit,se\n2001,1234.5,0.25\n2002,,12\n2003,-20005,3.125\n"
VALUES = [[2001, 2002, 2003], [1234.5, np.nan, -20005], [0.25, 12, 3.125]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(table, problems):
    assert_array_equal([table.numbers(column) for column in COLUMNS], VALUES)
    assert problems.errors == ()


def errors_of(table, problems):
    for column in COLUMNS if table else ():
        table.numbers(column)
    return "\n".join(problems.errors)


SAVED = {
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman")},
    "one stray byte": CLEAN.encode() + b"Source: \xe9t\xe9\n",
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("-20005", '"-20,005"'),
    "european thousands": EUROPEAN.replace("1234", "1.234").replace("20005", "20.005"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234").replace("20005", "20 005"),
    "swiss thousands": CLEAN.replace("1234", "1'234"),
    "other spellings": CLEAN.replace("-20005", "\u22122.0005E+04").replace("0.25", "25%"),
    "full width": CLEAN.replace("12\n", "\uff11\uff12\n"),
    "titles": "Table 1. Flow, by year\n,,\nExported,2020\n\n" + CLEAN,
    "units": CLEAN.replace("se\n", "se\n,m3/s,m3/s\n"),
    "notes": CLEAN + "\nSource: DWR, 2011\n* provisional\n1 Gauge moved\n,,\n",
    "totals": CLEAN + "Mean,5,6\n",
    "comments": CLEAN.replace("2002", "# revised,1,2\n\n2002"),
    "repeated header": CLEAN.replace("2002", "year,Débit,se\n2002"),
    "untidy header": CLEAN.replace("year,Débit,se", " YEAR ,\xa0débit,SE "),
    "spaces": CLEAN.replace(",", " , "),
    "closing delimiters": CLEAN.replace("\n", ",\n").replace("se,", "se"),
    "remarks": "year,Débit,se,remark\n"
    + '2001,1234.5,0.25,"wet,\nvery"\n2002,,12,6" net\n2003,-20005,3.125,\n',
    **{
        f"missing {m}": CLEAN.replace(",,", f",{m},")
        for m in ("NA", "NaN", ".", "#N/A", "n/a", " ")
    },
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_saved_table_reads_as_the_clean_one(read, content):
    assert_clean(*read(content))


def test_tables_that_r_writes(read, tmp_path):
    require(shutil.which("Rscript"), "needs R")
    script = """
        d <- data.frame(year = 2001:2003, flow = c(1234.5, NA, -20005), se = c(0.25, 12, 3.125))
        write.csv(d, "1.txt"); write.csv2(d, "2.txt"); write.table(d, "3.txt")
        write.table(d, "4.txt", sep = "\\t", quote = FALSE); write.table(d, "5.txt", sep = ",")
        write.csv(d, "6.txt", fileEncoding = "UTF-16LE", na = "")
        write.table(d, "7.txt", dec = ",", row.names = FALSE)
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    for number in range(1, 8):
        table, problems = read(file=f"{number}.txt", columns=("year", "flow", "se"))
        assert_array_equal([table.numbers(c) for c in ("year", "flow", "se")], VALUES)
        assert problems.errors == problems.warnings == ()


def test_random_numbers_in_every_convention(read):
    rng = np.random.default_rng(0)
    for _ in range(60):
        decimal, thousands = rng.choice([".,", ",.", ". ", ", ", ".'"])
        places, delimiter = rng.integers(0, 5), rng.choice([";", "\t"])
        values = np.round(rng.normal(size=4) * 10.0 ** rng.integers(0, 7), places)
        marks = str.maketrans(".,", decimal + thousands)
        cells = [f"{value:,.{places}f}".translate(marks) for value in values]
        text = f"year{delimiter}x\n" + "".join(f"{i}{delimiter}{c}\n" for i, c in enumerate(cells))
        table, problems = read(text, ("year", "x"))
        numbers = table.numbers("x")
        if problems.errors:
            assert all("does not show which" in error for error in problems.errors)
            numbers = read(text, ("year", "x"), decimal=decimal)[0].numbers("x")
        assert_array_equal(numbers, values)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "t.csv: the table is empty"),
        ("year,Débit,se\n", "no rows of data"),
        ("a,b\n1,2\n", "no row names any of the columns"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged or encrypted"),
        (b"PK\x03\x04 cut short", "damaged"),
        (CLEAN.replace("Débit", "Débits"), "no column 'Débit'. Did you mean 'Débits'?"),
        ("year,Débit,se,se\n2001,1,2,3\n", "columns 3, 4 are all called 'se'"),
        (CLEAN.replace("0.25", "<0.25"), "row 2, column 'se': '<0.25' is not a number"),
        (CLEAN.replace("0.25", "inf"), "'inf' is not a number"),
        (CLEAN.replace("0.25", "#DIV/0!"), "'#DIV/0!' is not a number"),
        (CLEAN.replace("2002", "2OO2"), "row 3, column 'year': '2OO2' is not a number"),
        (CLEAN.replace("2001", "l001"), "row 2, column 'year'"),
        (CLEAN.replace(",12\n", ',"1,2"\n'), "'1,2' is not a number if the decimal mark is '.'"),
        (CLEAN.replace("1234", "1,234"), "row 2: more cells than the header's 3"),
        (CLEAN.replace(",,12", ",1,234,"), "row 3: more cells than the header's 3"),
        ("year,Débit,se\n2001,1,234,5\n2002,2,345,6\n", "row 2, 3: more cells"),
        (CLEAN.replace("0.25", '"0.25'), 'a quote (") on line 2 is not closed'),
        (CLEAN.replace(",", " "), "row 3: fewer cells"),
        ("year;Débit;se\n2001;1.234;5\n", "'1.234' could be 1.234 or 1234"),
        ("year\tDébit\tse\n2001\t1,234\t5\n", "'1,234' could be 1234 or 1.234"),
        ("year,se\n" + "\n" * limits.TABLE_ROWS, "limit of 1,100,000 rows"),
    ],
    ids=lambda value: ascii(value[-24:]),
)
def test_refusals(read, content, expected):
    assert expected in errors_of(*read(content))


def test_a_stated_encoding(read):
    text = "year,type\n2001,засуха\n".encode("koi8_r")
    table, problems = read(text, ("year", "type"))
    assert table.texts("type") != ["засуха"]
    assert "set `encoding`" in problems.warnings[0]
    assert read(text, ("year", "type"), encoding="koi8_r")[0].texts("type") == ["засуха"]
    assert "not a known text encoding" in errors_of(*read(text, encoding="klingon"))


def test_rows_keyed_by_name_are_all_kept(read):
    table, _ = read("region,volume\nnapa,4570\nsouth delta,NA\ncarq,\n", ("region", "volume"))
    assert table.texts("region") == ["napa", "south delta", "carq"]
    table, _ = read("region,volume\n704,1\n705,2\ncarq,3\n", ("region", "volume"))
    assert table.texts("region") == ["704", "705", "carq"]


@pytest.mark.parametrize(
    ("cells", "warned"),
    [("1 -999 2", True), ("5 9999 7", True), ("800 999 1200", False), ("-4000 -99 50", False)],
)
def test_codes_for_missing_values(read, cells, warned):
    rows = "".join(f"{year},{cell}\n" for year, cell in enumerate(cells.split()))
    table, problems = read("year,x\n" + rows, ("year", "x"))
    table.numbers("x")
    assert any("row 3, column 'x'" in warning for warning in problems.warnings) == warned


@pytest.mark.parametrize(
    "cells",
    [
        ("2003-12-01", "2003-12-31"),
        ("2003-12-01T00:00:00Z", "2003-12-31 23:59"),
        ("12/1/2003", "12/31/2003 1:00 PM"),
        ("01/12/2003", "31/12/2003"),
        ("1.12.2003", "31.12.2003"),
        ("1-Dec-2003", "31DEC2003"),
        ("December 1, 2003", "20031231"),
    ],
)
def test_dates(read, cells):
    table, problems = read("date;x\n" + "".join(f"{cell};1\n" for cell in cells), ("date", "x"))
    assert columns.dates(table).astype(str).tolist() == ["2003-12-01", "2003-12-31"]
    assert problems.errors == ()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("1/2/2003", "1/3/2003"), "could have the day or the month first"),
        (("12/31/2003", "31/1/2004"), "does not have the month first"),
        (("12/31/203", "2003-12-01"), "is not a date"),
        (("04/12/05", "20/01/28"), "could have the year or the day first"),
        (("2003-11", "2003-12"), "these are months, and not days"),
        (("2003-02-29", "2003-12-01"), "is not a date"),
    ],
)
def test_doubtful_dates(read, cells, expected):
    table, problems = read("date,x\n" + "".join(f"{cell},1\n" for cell in cells), ("date", "x"))
    columns.dates(table)
    assert expected in problems.errors[0]


def test_a_stated_date_order(read):
    for order, expected in {"mdy": "2003-01-02", "dmy": "2003-02-01", "ymd": "2001-02-03"}.items():
        table, problems = read("date,x\n01/02/03,1\n", ("date", "x"), date_order=order)
        assert str(columns.dates(table)[0]) == expected
        assert problems.errors == ()


def save(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


SHEET = [
    ["Flows by year"],
    [],
    [None, *COLUMNS],
    [None, 2001, 1234.5, "0,25", "a remark"],
    [None, "2002", "NA", 12],
    [None, 2003.0, -20005, 3.125],
    [None, "Source: DWR"],
]


def test_a_workbook(read, tmp_path):
    save(tmp_path / "t.xlsx", notes=[["year"]], Flows=SHEET)
    assert_clean(*read(file="t.xlsx"))
    table, problems = read(file="t.xlsx", sheet="flows")
    assert_clean(table, problems)
    assert table.place(0, "se").endswith("t.xlsx, sheet 'Flows', row 4, column 'se'")
    assert "Did you mean 'Flows'?" in errors_of(*read(file="t.xlsx", sheet="Flow"))


def test_two_sheets_that_would_do(read, tmp_path):
    save(tmp_path / "t.xlsx", old=SHEET, new=SHEET)
    assert "'old', 'new' all have these columns" in errors_of(*read(file="t.xlsx"))


def test_a_formula_without_its_value_is_not_taken_as_missing(read, tmp_path):
    save(tmp_path / "t.xlsx", a=[COLUMNS, [2001, "=1+1", None]])
    assert "'=1+1' is a formula without a saved value" in errors_of(*read(file="t.xlsx"))


def test_dates_in_a_workbook(read, tmp_path):
    save(tmp_path / "t.xlsx", a=[["date", "x"], [datetime.datetime(2003, 2, 1, 18), 1]])
    assert str(columns.dates(read(file="t.xlsx", columns=("date", "x"))[0])[0]) == "2003-02-01"


def test_a_windows_path(read, tmp_path):
    (tmp_path / "my data").mkdir()
    read(CLEAN, file="my data/é & $x.csv")
    assert_clean(*read(file="my data\\é & $x.csv"))
