"""Filters, joins, sums and windows, against plain pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from stagefit.io.spec import TableSpec
from stagefit.io.validation import validate

YEARS = np.arange(2001, 2007)
LONG = "year,site,depth,x\n" + "".join(
    f"{year},{site},{depth},{depth * (year - 2000)}\n"
    for year in (2001, 2002, 2003)
    for site, depth in (("A", 1), ("B", 10), ("07", 100))
)


@pytest.fixture
def daily():
    random, days = np.random.default_rng(0), pd.date_range("1999-07-01", "2007-12-31")
    values = pd.Series(random.normal(20, 5, len(days)).round(2), days, name="x")
    return values.mask(random.random(len(days)) < 0.03).rename_axis("date")


def test_random_windows_equal_pandas(reader, daily):
    random = np.random.default_rng(1)
    # Absent days are gaps too.
    reader.save(daily.drop(daily.index[daily.isna()][::2]).sample(frac=1, random_state=0).to_csv())
    summaries = {name: getattr(pd.Series, name) for name in ("mean", "sum", "min", "max")}
    summaries |= {"days_above": lambda x: (x > 21).sum(), "days_below": lambda x: (x < 21).sum()}
    columns, expected = {}, {}
    for trial in range(60):
        start, end = (
            pd.Timestamp("2001-01-01") + pd.Timedelta(days=n) for n in random.integers(0, 365, 2)
        )
        summary, coverage = list(summaries)[trial % 6], float(random.choice([0.5, 0.97, 1]))
        columns[f"c{trial}"] = {"column": "x", "window": f"{start:%b %d} to {end:%d %B}"}
        columns[f"c{trial}"] |= {"summary": summary, "coverage": coverage}
        columns[f"c{trial}"] |= {"threshold": 21} if "days" in summary else {}
        parts = [daily[f"{y - (start > end)}-{start:%m-%d}" : f"{y}-{end:%m-%d}"] for y in YEARS]
        expected[f"c{trial}"] = [
            summaries[summary](part) if part.notna().mean() >= coverage else nan for part in parts
        ]
    table = reader.joined([{"file": "t.csv", "columns": columns}], list(columns))
    for name, values in expected.items():
        assert_allclose(table.numbers(name, YEARS), values, rtol=1e-12, err_msg=str(columns[name]))
    assert reader.errors == ""
    assert 0.2 < np.isnan(list(expected.values())).mean() < 0.6


@pytest.mark.parametrize(
    ("window", "keys", "first", "last"),
    [
        ("Dec to Feb", {}, "2003-12-01", "2004-02-29"),
        ("Dec-Feb 28", {}, "2003-12-01", "2004-02-28"),
        ("12-15 to 02-10", {"split_year": "first"}, "2004-12-15", "2005-02-10"),
        ("October to September", {}, "2003-10-01", "2004-09-30"),
        ("Mar 20 to Mar 10", {}, "2003-03-20", "2004-03-10"),
        ("Apr", {"split_year": "first"}, "2004-04-01", "2004-04-30"),
    ],
)
def test_the_days_of_a_window(reader, daily, window, keys, first, last):
    numbered = pd.Series(daily.index.strftime("%Y%m%d"), daily.index, name="x").to_csv()
    for summary, day in (("min", first), ("max", last)):
        columns = {"x": {"window": window, "summary": summary}}
        found = reader.by_year(numbered, years=[2004], columns=columns, **keys)
        assert found == [int(day.replace("-", ""))]


def test_sliding_windows_all_belong_to_the_year_in_which_their_span_ends(reader, daily):
    reader.save(daily.to_csv())
    windows = {"x": {"windows": {"within": "Nov to Jan", "months": [1, 3]}, "coverage": 0.5}}
    expected = {"x_Nov": ("2003-11",) * 2, "x_Dec": ("2003-12",) * 2, "x_Jan": ("2004-01",) * 2}
    expected["x_Nov-Jan"] = ("2003-11", "2004-01")
    table = reader.joined([{"file": "t.csv", "columns": windows}], list(expected))
    assert table.columns == [*expected, "date", "x"]
    for name, (first, last) in expected.items():
        assert_allclose(table.numbers(name, np.array([2004])), daily[first:last].mean())


def test_a_gap_in_a_window_is_never_passed_over(reader, daily):
    content, spring = daily.to_csv(), {"window": "Mar to May", "summary": "sum"}
    assert np.isnan(reader.by_year(content, columns={"x": spring})).any()
    assert "set `coverage`" in reader.warnings
    assert not np.isnan(reader.by_year(content, columns={"x": spring}, coverage=0.8)).any()
    assert "may be too low" in reader.warnings


MONTHLY = {
    "first days": lambda m: m.to_csv(),
    "last days": lambda m: m.set_axis(m.index + pd.offsets.MonthEnd()).to_csv(),
    "2003-12": lambda m: m.to_csv(date_format="%Y-%m"),
    "Dec-03": lambda m: m.to_csv(date_format="%b-%y"),
    "200312": lambda m: m.to_csv(date_format="%Y%m"),
    "two columns": lambda m: by_parts(m, m.index.year, "year").to_csv(index=False),
    "water years": lambda m: by_parts(m, m.index.year + (m.index.month > 9), "WY").to_csv(),
    "months across": lambda m: (
        by_parts(m, m.index.year, "year").pivot(index="year", columns="month", values="value")
    ).to_csv(),
}


def by_parts(monthly, years, name):
    return pd.DataFrame({name: years, "month": monthly.index.strftime("%b"), "value": monthly})


@pytest.mark.parametrize("form", MONTHLY)
def test_monthly_records(reader, daily, form):
    monthly = daily.resample("MS").mean().round(2).rename("value")
    content = MONTHLY[form](monthly).replace("date,WY", "day of sample,WY")
    keys = {"year": "WY"} if form == "water years" else {}
    winter = {"x": {"column": "value", "window": "Nov to Feb"}}
    expected = [monthly[f"{year - 1}-11" : f"{year}-02"].mean() for year in YEARS]
    assert_allclose(reader.by_year(content, years=YEARS, columns=winter, **keys), expected)
    assert reader.warnings == ""
    reader.by_year(content, columns={"x": {"column": "value", "window": "Nov 15 to Feb"}}, **keys)
    assert "needs a window of whole months" in reader.errors


def test_months_across_that_pass_the_new_year_need_a_word(reader):
    content = "year,Nov,Dec,Jan,Feb\n2001,1,2,3,4\n2002,5,6,7,8\n"
    keys = {"years": [2002], "columns": {"x": {"column": "value", "window": "Dec to Jan"}}}
    assert reader.by_year(content, **keys) is None
    assert "`split_year: last`" in reader.errors
    assert reader.by_year(content, split_year="last", **keys) == [6.5]


def test_records_of_several_times_a_day_are_first_made_daily(reader):
    hours = pd.date_range("2001-04-01", "2001-04-30 23:00", freq="h", name="date")
    values = pd.Series(np.random.default_rng(0).normal(20, 5, len(hours)).round(1), hours, name="x")
    hot = {"x": {"window": "Apr", "summary": "days_above", "threshold": 30}}
    reader.by_year(values.to_csv(), columns=hot)
    assert "several times of day. Add `combine" in reader.errors
    expected = (values.resample("D").max() > 30).sum()
    assert reader.by_year(None, years=[2001], columns=hot, combine="max") == [expected]


def test_a_window_spans_two_files(reader, daily):
    winter = {"x": {"window": "Dec to Feb", "coverage": 0.8}}
    parts = {"old.csv": daily[:"2002"], "new.csv": daily["2003":]}
    tables = [{"file": reader.save(p.to_csv(), f), "columns": winter} for f, p in parts.items()]
    found = reader.joined(tables, ["x"]).numbers("x", YEARS)
    assert_allclose(found, [daily[f"{year - 1}-12" : f"{year}-02"].mean() for year in YEARS])


def test_daily_records_without_a_window_get_one_message(reader, daily):
    reader.by_year(daily.to_csv())
    [error] = reader.problems.errors
    assert "window: Mar to May" in error


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({"where": {"site": " b"}}, 10),
        ({"where": {"site": 7}}, 100),
        ({"where": {"site": ["A", "B"]}, "combine": "sum"}, 11),
        ({"where": {"site": {"not": "A"}}, "combine": "mean"}, 55),
        ({"where": {"depth": {"min": 2, "max": 10}}}, 10),
        ({"combine": "min"}, 1),
        ({"combine": "min", "columns": {"x": {"combine": "max"}}}, 100),
        ({"where": {"depth": [1, 10]}, "columns": {"x": {"where": {"site": "A"}}}}, 1),
    ],
)
def test_rows_are_chosen_and_combined(reader, keys, first):
    assert reader.by_year(LONG, **keys) == [first, 2 * first, 3 * first]
    assert (reader.errors, reader.warnings) == ("", "")


@pytest.mark.parametrize("other", ["Townet.", "Tow net", "tow-net"])
@pytest.mark.parametrize("condition", ["Townet", {"not": "Townet"}])
def test_a_label_that_nearly_matches_gets_a_warning(reader, condition, other):
    table = f"year,gear,x\n2001,Townet,1\n2002,{other},2\n2003,Seine,3\n"
    reader.by_year(table, where={"gear": condition})
    assert f"row 3, column 'gear': '{other}' is not taken for 'Townet'" in reader.warnings
    assert reader.by_year(table, where={"gear": ["Townet", other]})[:2] == [1, 2]
    assert reader.warnings == ""


@pytest.mark.parametrize(
    ("label", "other"), [("Age 1", "Age 1+"), ("km 1.5", "km 15"), ("1", "-1")]
)
def test_a_sign_or_a_decimal_point_makes_another_label(reader, label, other):
    table = f"year,group,x\n2001,{label},1\n2001,{other},2\n"
    assert reader.by_year(table, years=[2001], where={"group": label}) == [1]
    assert reader.warnings == ""


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"site": ["A", "Bb"]}, "no row has 'Bb', for `where`. Did you mean 'B'?"),
        ({"sight": "A"}, "no column 'sight'"),
        ({"site": "A", "depth": 10}, "no row meets all of `where`: site is A and depth is 10"),
    ],
)
def test_a_slip_in_a_filter(reader, where, expected):
    assert reader.by_year(LONG, where=where) is None
    assert expected in reader.errors


def test_a_sum_does_not_lose_a_part_or_count_one_twice_in_silence(reader):
    gappy = LONG.replace("2002,B,10,20", "2002,B,10,NA")
    assert_array_equal(reader.by_year(gappy, combine="sum"), [111, nan, 333])
    assert "only some rows of 2002" in reader.warnings
    assert reader.by_year(gappy, combine="sum", coverage=0.6) == [111, 202, 333]
    assert "the sum of 2002 lacks" in reader.warnings
    assert reader.by_year(LONG.replace("2002,B,10,20\n", ""), combine="sum") == [111, 202, 333]
    assert "fewer rows in 2002 (2 against 3)" in reader.warnings
    assert reader.by_year(LONG + "2001,Total,,111\n", combine="sum") == [111, 222, 333]
    assert "row 11: this row is left out as a total" in reader.warnings


def test_bad_cells_in_rows_that_are_filtered_out_do_not_matter(reader):
    assert reader.by_year(LONG + "20x4,C,?,oops\n2001,C,1,1\n", where={"site": "A"}) == [1, 2, 3]
    assert (reader.errors, reader.warnings) == ("", "")


@pytest.mark.parametrize("combine", ["sum", "mean"])
@pytest.mark.parametrize("kind", ["se", "cv"])
def test_the_error_of_combined_rows_matches_their_simulated_scatter(reader, combine, kind):
    means, errors = np.array([100, 300, 50]), np.array([10, 60, 20])
    given = errors if kind == "se" else errors / means
    reader.save(
        "year,x,e\n" + "".join(f"2001,{m},{e}\n" for m, e in zip(means, given, strict=True))
    )
    table = reader.joined([{"file": "t.csv", "combine": combine}], ["x", "e"])
    table.combine_as_error("e", "x", is_cv=kind == "cv")
    draws = getattr(np.random.default_rng(0).normal(means, errors, (200_000, 3)), combine)(axis=1)
    expected = draws.std() / (1 if kind == "se" else draws.mean())
    assert_allclose(table.numbers("e", np.array([2001])), expected, rtol=0.01)


def test_a_short_sum_is_noticed_in_a_record_of_two_files(reader, daily):
    early = {"file": reader.save("year,site,x\n2001,A,1\n2001,B,\n2002,A,2\n2002,B,3\n", "a.csv")}
    early |= {"combine": "sum", "coverage": 0.5}
    late = {"file": reader.save(daily["2003":].to_csv(), "b.csv"), "coverage": 0.5}
    late["columns"] = {"x": {"summary": "sum"}}
    found = reader.joined([early, late], ["x"]).numbers("x", YEARS[:3])
    assert_allclose(found, [1, 5, daily["2003"].sum()])
    assert "the sum of 2001 lacks the rows with no value" in reader.warnings
    assert "2003 has days without a value, and so its total may be too low" in reader.warnings


def test_files_are_joined_by_year(reader):
    a = {"file": reader.save("Year,Index\n2001,1\n2002,2\n", "a.csv")}
    b = {"file": reader.save("yr,Index\n2003,30\n2002,20\n", "b.csv"), "year": "yr"}
    reader.joined([a, b], ["Index"]).numbers("Index", YEARS)
    [error] = reader.problems.errors
    assert "also gives 'Index' for 2002" in error and "`columns" in error

    table = reader.joined([a, b | {"columns": {"adults": "Index"}}], ["Index", "adults"])
    assert_array_equal(table.numbers("Index", YEARS[:3]), [1, 2, nan])
    assert_array_equal(table.numbers("adults", YEARS[:3]), [nan, 20, 30])
    table = reader.joined([a, b | {"where": {"yr": {"min": 2003}}}], ["Index"])
    assert_array_equal(table.numbers("Index", YEARS[:3]), [1, 2, 30])
    assert reader.errors == ""


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ({"window": "Mar to Mayy"}, "'Mar to Mayy' is not a window"),
        ({"window": "Feb 30 to Mar"}, "is not a window"),
        ({"windows": ["03-01", "05-31"]}, "'03-01' is not a window"),
        ({"window": ["Mar", "May"]}, "should be text"),
        ({"window": "Mar", "windows": ["May"]}, "not both"),
        ({"summary": "days_above"}, "`threshold` goes with"),
        ({"windows": {"within": "Mar to May", "months": 4}}, "holds no window"),
        ({"windows": {"within": "Mar 5 to May"}}, "whole months"),
        ({"colum": "x"}, "Did you mean 'column'?"),
        ({"coverage": 90}, "at most 1"),
    ],
)
def test_a_bad_key_is_refused_at_its_place(column, expected):
    _, [(keys, message)] = validate(TableSpec, {"file": "t", "columns": {"x": column}}, str)
    assert keys[:2] == ("columns", "x")
    assert expected in message


def test_very_many_repeated_rows_get_one_short_message(reader):
    reader.by_year("year,x\n" + "2001,1\n" * 30_000)
    [error] = reader.problems.errors
    assert len(error) < 500


@pytest.mark.parametrize("label", ["Basin Total", "All sites", "Total*", "Combined", ""])
def test_a_total_under_any_label_is_noticed(reader, label):
    totals = "".join(f"{2000 + n},{label},,{111 * n}\n" for n in (1, 2, 3))
    found = reader.by_year(LONG + totals, combine="sum")
    assert found == ([111, 222, 333] if label else [222, 444, 666])
    assert ("left out as a total" if label else "count twice") in reader.warnings


def test_a_label_that_only_sounds_like_one_is_kept(reader):
    for label in (",All,", ",Total count,"):
        assert reader.by_year(LONG.replace(",B,", label), combine="sum") == [111, 222, 333]
        assert reader.warnings == ""


def test_a_row_may_lack_its_error_while_none_may_lack_its_value(reader):
    reader.save("year,x,e\n2001,100,30\n2001,10,NA\n2002,100,30\n2002,NA,NA\n2003,5,NA\n")
    for columns, expected in (({}, [nan, nan, nan]), ({"e": {"coverage": 0}}, [30, nan, 0])):
        table = reader.joined([{"file": "t.csv", "combine": "sum", "columns": columns}], ["x", "e"])
        table.combine_as_error("e", "x")
        assert_array_equal(table.numbers("x", YEARS[:3]), [110, nan, 5])
        assert_array_equal(table.numbers("e", YEARS[:3]), expected)
