"""Headers, rows that are not data, labels of years, and cells that may be misread."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

BODY = "2001,1,10\n2002,2,20\n2003,3,30\n"
PLAIN = "year,x,y\n" + BODY
SWAPPED = "2001,10,1\n2002,20,2\n2003,30,3\n"

SILENT = {
    "header behind #": "# made up\n# year,x,y\n" + BODY,
    "header behind # and spaces": "# year x y\n" + BODY.replace(",", " "),
    "old header in a comment": "# year,y,x\n" + PLAIN,
    "prose that names the columns": "# the year and x of it\n" + PLAIN,
    "year over two rows": "year,Trawl,\n,x,y\n" + BODY,
    "year in the lower row": ",Trawl,\nyear,x,y\n" + BODY,
    "group named as its second column": "year,x,\n,se,x\n" + SWAPPED,
    "title named as a column": "x\n" + PLAIN,
    "metadata named as a column": "x,Trawl\n" + PLAIN,
    "units": "year,x,y\nyr,m3/s,m\n" + BODY,
    "footnote on a heading": "year,x¹,y*\n" + BODY,
    "Excel's error in an unused column": "c,year,x\n1,2001,1\n#DIV/0!,2002,2\n#REF!,2003,3\n",
    "tags": "tag,year,x\n#1,2001,1\n#2,2002,2\n#3,2003,3\n",
    "R's write.csv": '"","x"\n"2001",1\n"2002",2\n"2003",3\n',
    "R's write.table": "x y\n2001 1 5\n2002 2 5\n2003 3 5\n",
    "pandas' index": "Unnamed: 0,x\n2001,1\n2002,2\n2003,3\n",
    "water years": PLAIN.replace("200", "WY200"),
    "marked years": PLAIN.replace("2001", "2001*").replace("2002", "2002a").replace("03", "03¹"),
    "dates for years": "year,x\n2001-06-01,1\n2002-06-01,2\n2003-06-01,3\n",
    "bad cells in other years": PLAIN + "2004,oops,1\n2005,5,5\n2005,6,6\n",
    "bad cells in other columns": PLAIN.replace("20\n", "oops\n"),
    "comma in a remark": "year,x,remark\n2001,1,wet, very\n2002,2,\n2003,3,dry\n",
    "header over a commented row of units": "#year x y\n#yr  m m\n" + BODY.replace(",", " "),
    "comment with another delimiter": "# year,x\n" + PLAIN.replace(",", ";"),
    "comment with a year": "c,year,x\n# new in May, 2002, by us\na,2001,1\nb,2002,2\nc,2003,3\n",
    "unit named as a column": "year,x,age\n,fish,year\n" + BODY,
    "subheading named as a column": ",Wild,,x\nyear,young,x,\n2001,9,9,1\n2002,9,9,2\n2003,9,9,3\n",
    "one column with row names": '"x"\n"2001" 1\n"2002" 2\n"2003" 3\n',
    "years with notes": "year,x\n2001 a/,1\nFall 2002,2\n2003 (prelim.),3\n",
    "years across, over subheadings": "site,2001,,2002,,2003,\n,n,x,n,x,n,x\nA,9,1,9,2,9,3\n",
    "years across": "year,2001,2002,2003\ny,5,6,7\nx,1,2,3\n",
    "years across, descending": "Table 1\n,WY2003,WY2002,WY2001,Total\nx,3,2,1,6\n",
    "years across, with units": "variable,unit,2001,2002,2003\nx,cfs,1,2,3\ny,m,5,6,7\n",
}


@pytest.mark.parametrize("content", SILENT.values(), ids=SILENT)
def test_an_ordinary_layout_is_read_without_a_word(reader, content):
    assert reader.by_year(content) == [1, 2, 3]
    assert (reader.errors, reader.warnings) == ("", "")


WARNED = {
    "'Total' is left out": PLAIN + "Total,6,60\n",
    "'Sub-total' is left out": PLAIN.replace("2003", "Sub-total,3,30\n2003"),
    "'2001-2003 mean' is left out": PLAIN + "2001-2003 mean,2,20\n",
    "'2001-2003' is left out": PLAIN + "2001-2003,2,20\n",
    "a row with no year or date is left out": PLAIN + ",6,60\n",
    "'Goal' is left out": PLAIN + "Goal,6,60\n",
    "'2001-03' is not a year": PLAIN + "2001-03,2,20\n",
    "row 3: this starts with #, and is left": "c,year,x\nA,2001,1\n#A,2002,9\nA,2002,2\nA,2003,3\n",
    "left out as a comment": PLAIN + "#2004,4,40\n",
    "starts with #, but is read": "tag,year,x\na,2001,1\n#7,2002,2\nc,2003,3\n",
    "two digits are read as 2001 to 2003": PLAIN.replace("200", "0"),
    "'2001/02' is read as 2001": "year,x\n2001/02,1\n2002-03,2\n2003\u20132004,3\n",
    "'2*' is read as 2 and a footnote": PLAIN.replace(",2,", ",2*,"),
    "'2²' is read as 2 and a footnote": PLAIN.replace(",2,", ",2²,"),
    "'19x8' is not a year": "year,x\n1997,0\n19x8,0\n1999,0\n2001,1\n2002,2\n2003,3\n",
    "more cells than": PLAIN + "2004,1,234,5\n",
    "a second header has 'x2'": PLAIN.replace("2003", "year,x2,y\n2003"),
    "'2O04' stands among the years": "year,2001,2002,2003,2O04,2005\nx,1,2,3,4,5\n",
}


@pytest.mark.parametrize(("expected", "content"), WARNED.items(), ids=WARNED)
def test_a_doubtful_one_is_read_with_a_warning(reader, expected, content):
    assert reader.by_year(content) == [1, 2, 3]
    assert reader.errors == ""
    assert expected in reader.warnings


REFUSED = {
    "'Trawl x', 'Seine x'": "year,Trawl,,Seine,\n,x,se,x,se\n2001,1,1,1,1\n2002,1,1,1,1\n",
    "'x adults', 'x young'": "year,x,\n,adults,young\n" + BODY,
    "'x y', 'y x'": "year,x,y\nyear,y,x\n" + BODY,
    "'x 3', 'x 4'": "year,x,\n,3,4\n" + BODY,
    "'column 2', 'column 3'": "year,x,x\n" + BODY,
    "columns in another order": PLAIN.replace("2003,3,30", "year,y,x\n2003,30,3"),
    "row 3, column 'year': the year is missing": PLAIN.replace("2002", ""),
    "'T' is not a number": "year,x\n2001,T\n2002,T\n2003,T\n",
    "could be 1410 or 1.41": "year\tx\n2001\t1,410\n2002\t2,410\n",
    "'#REF!' is not a year": PLAIN.replace("2002", "#REF!"),
    "'10³' is not a number": PLAIN.replace(",2,", ",10³,"),
    "list it under the table's `missing_values`": PLAIN.replace(",2,", ",ice,"),
    "names the column of years, such as 'Cohort'": PLAIN.replace("year", "Cohort"),
    "row 2: more cells": "year,x,gear,remark\n2001,1,234,net,wet\n2002,2,net,\n2003,3,net,dry\n",
    "go by the name 'value', or by a row's label, such as 'A'": "site,2001,2002,2003\nA,1,2,3\n",
    "row 2, column '2002': 'oops' is not": "year,2001,2002,2003,2004\nx,1,oops,3,4\n",
}


@pytest.mark.parametrize(("expected", "content"), REFUSED.items(), ids=REFUSED)
def test_an_ambiguous_one_gets_one_message(reader, expected, content):
    reader.by_year(content)
    assert expected in reader.errors
    assert len(reader.problems.errors) == 1


@pytest.mark.parametrize(
    ("content", "column", "keys"),
    [
        ("year,Trawl,,Seine,\n,x,se,x,se\n2001,9,9,1,9\n2002,9,9,2,9\n2003,9,9,3,9", "seine X", {}),
        ("Brood,Adult,Jack\nYear,Count,Count\n" + BODY, "Adult Count", {"year": "Brood Year"}),
        ("year,Age,Age\n,3,4\n" + SWAPPED, "Age 4", {}),
        ("# fish,year\n1,2001\n2,2002\n3,2003\n", "# fish", {}),
        ("site,2001,2002,2003\nA,9,9,9\nTotal,1,2,3\n", "Total", {}),
        ("year,site,x\n2001,A,1\n2002,A*,2\n2003,A¹,3\n", "x", {"where": {"site": "A"}}),
        (
            "site,2001,2002,2003\n101,1,1,1\n102,0,0,0\nMouth trap,0,1,2\n",
            "value",
            {"combine": "sum"},
        ),
        ("year,x,x\n" + SWAPPED, "x", {"columns": {"x": "column 3"}}),
        ("year,x\n2000/01,1\n2001/02,2\n2002/03,3\n", "x", {"split_year": "last"}),
        ("site,2001,2002,2003\nA,9,9,9\nB,1,2,3\n", "value", {"where": {"site": "b"}}),
        ("site,2001,2002,2003\nA,1,1,1\nB,0,1,2\n", "value", {"combine": "sum"}),
        (
            "site,what,2001,2002,2003\nA,x,9,9,9\nB,y,8,8,8\nB,x,1,2,3\n",
            "x",
            {"where": {"site": "B"}},
        ),
    ],
)
def test_a_key_settles_it(reader, content, column, keys):
    assert reader.by_year(content, column, **keys) == [1, 2, 3]
    assert (reader.errors, reader.warnings) == ("", "")


@pytest.mark.parametrize("word", ["NS", "nd", "N.D.", "No Data", "not sampled", "---", "M", "***"])
def test_a_word_for_a_gap_is_still_a_label(reader, word):
    content = f"year,x\n2001,1\n2002,{word}\n2003,3\n"
    assert_array_equal(reader.by_year(content), [1, nan, 3])
    assert reader.errors == ""
    assert reader.table(content, ("year", "x"))[0].texts("x")[1] == word


def test_the_users_own_gaps(reader):
    content = "year,x\n2001,Ice\n2002,-1.0\n2003,3\n"
    assert_array_equal(reader.by_year(content, missing_values=["ice", -1]), [nan, nan, 3])
    assert (reader.errors, reader.warnings) == ("", "")


@pytest.mark.parametrize(
    ("cells", "keys", "second", "warned"),
    [
        (("1", "-", "3"), {}, nan, True),
        (("0", "-", "3"), {}, nan, False),
        (("0", " $-   ", "3"), {}, nan, True),
        (("1", "\u2013", "3"), {"dash": "zero"}, 0, False),
        (("1", "-", "3"), {"dash": "missing"}, nan, False),
    ],
)
def test_a_dash(reader, cells, keys, second, warned):
    content = "year,x\n" + "".join(f"{2001 + at},{cell}\n" for at, cell in enumerate(cells))
    assert_array_equal(reader.by_year(content, **keys)[1], second)
    assert ("`dash: zero`" in reader.warnings) == warned


@pytest.mark.parametrize(
    ("cells", "first", "warned"),
    [("(1,200.5) 300 5000 40", -1200.5, False), ("(21) 19 22 20", -21, True), ("(2) -3", -2, True)],
)
def test_parentheses_are_a_minus_sign(reader, cells, first, warned):
    rows = "".join(f'{2001 + at},"{cell}"\n' for at, cell in enumerate(cells.split()))
    assert reader.by_year("year,x\n" + rows, years=range(2001, 2005))[0] == first
    assert ("parentheses" in reader.warnings) == warned


@pytest.mark.parametrize(
    "code", [-9998, -9997, -99.9, -99999.9, -32768, -7777, 8888, 9.97e36, -9, -901]
)
def test_a_code_for_a_gap_is_noticed_among_ordinary_values(reader, code):
    values = [code, 12, 15, 11, 19, 14]
    rows = "".join(f"{2001 + at},{value}\n" for at, value in enumerate(values))
    reader.by_year("year,x\n" + rows, years=range(2001, 2007))
    assert "row 2, column 'x'" in reader.warnings and "missing_values" in reader.warnings


def test_labels_that_differ_in_case_take_the_commonest_spelling(read):
    table, _ = read("year,x\n1,Wet\n2,wet\n3,wet\n4,Above  normal\n5,above normal", ("year", "x"))
    assert table.labels("x") == ["wet"] * 3 + ["Above  normal"] * 2


@pytest.mark.parametrize(
    "cells",
    [
        ("12/1/03", "12/31/03"),
        ("01/12/03", "31/12/03"),
        ("1-Dec-03", "31.12.03"),
        ("2003-12-01 23:30:00 PST", "2003-12-31T23:59:59.5-08:00"),
        ("2003-12-01 00:00 UTC+01:00", "2003-12-31 01:00:00 America/Los_Angeles"),
        ("20031201 0000", "20031231T120000Z"),
        ("Mon Dec 1 2003", "Wednesday, December 31st, 2003 4:05 p.m."),
        ("01DEC2003:00:00:00", "12/31/2003 0000"),
        ("200312010000", "Wed Dec 31 00:00:00 PST 2003"),
        ("2003-Dec-01", "2003-12-31 AKST"),
    ],
)
def test_a_date_is_the_one_that_is_written(reader, cells):
    reader.save("date;x\n" + "".join(f"{cell};1\n" for cell in cells))
    days = reader.joined([{"file": "t.csv"}], ["x"], "date").times("x")
    assert days.astype("datetime64[D]").astype(str).tolist() == ["2003-12-01", "2003-12-31"]


@pytest.mark.parametrize("form", ["%m/%d/%y", "%d/%m/%y", "%y-%m-%d", "%d%b%y"])
def test_two_digit_years_of_random_records_are_right_or_in_doubt(reader, form):
    random, right = np.random.default_rng(0), 0
    for _ in range(25):
        length = int(random.choice([20, 400, 3000]))
        start = np.datetime64("1950-01-01") + random.integers(0, 25_000)
        days = start + np.arange(length)
        reader.save("date,x\n" + "".join(f"{day:{form}},1\n" for day in days.tolist()))
        if table := reader.joined([{"file": "t.csv"}], ["x"], "date"):
            assert_array_equal(table.times("x"), days.astype(int))
            right += 1
        else:
            assert "`date_order`" in reader.errors
    assert right >= 15


def test_a_record_of_ninety_years_keeps_its_centuries(reader):
    reader.save("date,x\n" + "".join(f"12/31/{y % 100:02},1\n" for y in range(1929, 2023)))
    days = reader.joined([{"file": "t.csv"}], ["x"], "date").times("x").astype("datetime64[D]")
    assert (str(days[0]), str(days[-1])) == ("1929-12-31", "2022-12-31")


def test_dates_that_have_lost_their_format(reader):
    reader.save("date,x\n37956,1\n37986.75,2\n")
    days = reader.joined([{"file": "t.csv"}], ["x"], "date").times("x").astype("datetime64[D]")
    assert days.astype(str).tolist() == ["2003-12-01", "2003-12-31"]
    assert "Excel's day numbers" in reader.warnings


def test_a_column_that_holds_no_years_gets_one_message(reader):
    reader.by_year("year,x\n" + "".join(f"{2000.5 + at},1\n" for at in range(30)))
    assert len(reader.problems.errors) == 1
