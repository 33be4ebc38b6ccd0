"""Each format is written by a program other than the one that reads it."""

import bz2
import datetime
import gzip
import io
import lzma
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from numpy.testing import assert_array_equal
from support import SHARED, require

from stagefit.io import limits

PLAIN = b"year,x\n2001,1\n2002,2\n2003,3\n"
SITES = [["site", "year", "x"], ["A", 2001, 9], ["B", 2001, 1], ["", 2002, 2], ["", 2003, 3]]


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped(table=content)]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_compressed_file_and_its_limit(reader, pack, monkeypatch):
    assert reader.by_year(pack(PLAIN)) == [1, 2, 3]
    reader.by_year(pack(PLAIN)[:-12])
    assert "damaged" in reader.errors
    reader.by_year(pack(gzip.compress(PLAIN)))
    assert "compressed twice" in reader.errors
    monkeypatch.setattr(limits, "TABLE_BYTES", 1000)
    reader.by_year(pack(PLAIN + b"\n" * 1000))
    assert "unpacked, the file is larger than the limit" in reader.errors


@pytest.mark.parametrize(
    ("content", "expected"),
    [(b"%PDF-1.4\0", "this is a PDF"), (zipped(a=PLAIN, b=PLAIN), "holds 'a', 'b'")],
)
def test_another_kind_of_file_is_named(reader, content, expected):
    reader.by_year(content)
    assert expected in reader.errors


def test_usgs_rdb_of_two_sites(reader):
    site = "agency_cd\tsite_no\tdatetime\tflow\tflow_cd\n5s\t15s\t20d\t14n\t10s\n"
    content = '# 6" pipe, year, flow\n' * 150 + site
    content += "USGS\t011\t2003-12-01\t5\tA\nUSGS\t011\t2003-12-02\tIce\tP\n#\n" + site
    reader.save(content + "USGS\t022\t2003-12-01\t7\tA\n")
    keys = {"file": "t.csv", "date": "datetime", "where": {"site_no": "011"}}
    table = reader.joined([keys], ["flow"], "date")
    assert_array_equal(table.numbers("flow", table.times("flow")), [5, np.nan])
    assert (reader.errors, reader.warnings) == ("", "")


def write_xlsx(path, rows, merges=(), hidden=None, inline=False):
    with xlsxwriter.Workbook(path, {"constant_memory": inline}) as book:
        for name, table in {"Data": rows, **({"old": hidden} if hidden else {})}.items():
            sheet = book.add_worksheet(name)
            for top, bottom, column in merges:
                sheet.merge_range(top, column, bottom, column, "")
            for at, value in np.ndenumerate(np.array(table, dtype=object)):
                if isinstance(value, Noted):
                    raised = book.add_format({"font_script": 1})
                    sheet.write_rich_string(*at, value.number, raised, value.mark)
                elif value != "":
                    sheet.write(*at, value)
        if hidden:
            sheet.hide()


def write_xls(path, rows, merges=(), hidden=None):
    book = xlwt.Workbook()
    for name, table in {"Data": rows, **({"old": hidden} if hidden else {})}.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(name == "old")
        for top, bottom, column in merges:
            sheet.merge(top, bottom, column, column)
        for at, value in np.ndenumerate(np.array(table, dtype=object)):
            if isinstance(value, Noted):
                raised = xlwt.easyfont("escapement superscript")
                sheet.write_rich_text(*at, [value.number, (value.mark, raised)])
            elif isinstance(value, datetime.date):
                sheet.write(*at, value, xlwt.easyxf(num_format_str="M/D/YY"))
            elif value != "":
                sheet.write(*at, value)
    book.save(path)


def write_ods(path, rows, merges=(), hidden=None):
    def cell(value, span):
        start = f'<table:table-cell table:number-rows-spanned="{span}"'
        if isinstance(value, Noted):
            value = f'{value.number}<text:span text:style-name="T1">{value.mark}</text:span>'
        if isinstance(value, datetime.date):
            return f'{start} office:value-type="date" office:date-value="{value}"/>'
        if str(value).startswith("="):
            return (
                f'{start} table:formula="of:{value}" office:value-type="float" office:value="0"/>'
            )
        if not isinstance(value, str):
            return f'{start} office:value-type="float" office:value="{value}"/>'
        return f'{start} office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    def table(name, rows):
        spans = {(top, column): bottom - top + 1 for top, bottom, column in merges}
        edge = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
        lines = [
            "".join(cell(value, spans.get((r, c), 1)) for c, value in enumerate(row))
            for r, row in enumerate(rows)
        ]
        body = "".join(f"<table:table-row>{line}{edge}" for line in lines)
        body += f'<table:table-row table:number-rows-repeated="1048000">{edge}'
        return f'<table:table table:name="{name}" table:style-name="{name}">{body}</table:table>'

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style", "manifest")
    )
    content = f"""<office:document-content {spaces}><office:automatic-styles>
        <style:style style:name="T1" style:family="text">
        <style:text-properties style:text-position="super 58%"/></style:style>
        <style:style style:name="old" style:family="table">
        <style:table-properties table:display="false"/></style:style>
        </office:automatic-styles><office:body><office:spreadsheet>
        {table("Data", rows)}{table("old", hidden) if hidden else ""}
        </office:spreadsheet></office:body></office:document-content>"""
    parts = {"content.xml": content, "styles.xml": f"<office:document-styles {spaces}/>"}
    path.write_bytes(zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", **parts))


class Noted:
    """A number with a footnote mark in superscript."""

    def __init__(self, number, mark):
        self.number, self.mark = number, mark


@pytest.fixture(params=[write_xlsx, write_xls, write_ods])
def workbook(request, tmp_path):
    return lambda *args, **keys: request.param(tmp_path / "t.csv", *args, **keys)


def test_a_footnote_mark_is_no_digit(reader, workbook):
    workbook([["year", "x"], [Noted("2001", "2"), 1], [2002, Noted("61", "1")], [2003, 3]])
    assert reader.by_year(None) == [1, 61, 3]
    assert "row 3, column 'x': '61¹' is read as 61" in reader.warnings


def test_nor_is_it_in_inline_text(reader, tmp_path):
    write_xlsx(tmp_path / "t.csv", [["year", "x"], [2001, Noted("61", "1")]], inline=True)
    assert reader.by_year(None)[0] == 61


def test_a_heading_beyond_the_end_of_the_lower_row(reader, workbook):
    workbook([["", "Wild", "", "x"], ["year", "young", "x", ""], [2001, 9, 9, 1], [2002, 9, 9, 2]])
    assert reader.by_year(None)[:2] == [1, 2]


def test_a_hidden_sheet_is_read_only_by_name(reader, workbook):
    old = [["year", "x"], [2001, 7]]
    workbook([["year", "x (revised)"], [2001, 1]], hidden=old)
    assert reader.by_year(None) is None
    assert "hidden sheet 'old'" in reader.errors
    assert reader.by_year(None, sheet="old")[0] == 7
    workbook([["year", "x"], [2001, 1]], hidden=old)
    assert reader.by_year(None)[0] == 1


def test_a_merged_label_stands_in_each_of_its_rows(reader, workbook):
    workbook(SITES, merges=[(2, 4, 0)])
    assert reader.by_year(None, where={"site": "B"}) == [1, 2, 3]
    assert reader.warnings == ""


def test_and_without_the_merge_there_is_a_warning(reader, workbook):
    workbook(SITES)
    reader.by_year(None, where={"site": "B"})
    assert "each label is written once" in reader.warnings


def test_a_merged_number_is_announced(reader, workbook):
    workbook([["year", "x"], [2001, 1], [2002, 2], [2003, ""]], merges=[(2, 3, 1)])
    assert reader.by_year(None) == [1, 2, 2]
    assert "merged over rows 3 to 4" in reader.warnings


@pytest.mark.parametrize("write", [write_xls, write_ods])
def test_date_cells(reader, write, tmp_path):
    write(tmp_path / "t.csv", [["date", "x"], [datetime.date(2003, 2, 1), 1]])
    [day] = reader.joined([{"file": "t.csv"}], ["x"], "date").times("x")
    assert str(np.datetime64(int(day), "D")) == "2003-02-01"


@pytest.mark.parametrize(
    ("saved", "asks_to_calculate", "said"),
    [((0, 0), True, "error"), ((0, 2), True, "warning"), ((0, 0), False, "warning")]
    + [((0, 2), False, "")],
)
def test_a_formula_whose_saved_value_is_zero(reader, saved, asks_to_calculate, said, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.csv") as book:
        book.calc_on_load, sheet = asks_to_calculate, book.add_worksheet()
        sheet.write_column(0, 0, ["year", 2001, 2002])
        sheet.write(0, 1, "x")
        for row, value in enumerate(saved, 1):
            sheet.write_formula(row, 1, "=A2-A2", None, value)
    reader.by_year(None)
    assert ("never calculated" in reader.errors) == (said == "error")
    assert ("never calculated" in reader.warnings) == (said == "warning")


def test_an_uncalculated_formula_in_an_xls(reader, tmp_path):
    write_xls(tmp_path / "t.csv", [["year", "x"], [2001, 1], [2002, xlwt.Formula("4/2")]])
    reader.by_year(None)
    assert "row 3 is read as a gap, but may be a formula" in reader.warnings


def test_such_a_formula_in_an_ods(reader, tmp_path):
    write_ods(tmp_path / "t.csv", [["year", "x"], [2001, 1], [2002, "=4/2"]])
    reader.by_year(None)
    assert "row 3 is read as 0" in reader.warnings


def test_parquet(reader, tmp_path, monkeypatch):
    times = pd.to_datetime(["2001-12-31 23:00", "2002-12-31 23:00", "2003-12-31 23:00"])
    frame = pd.DataFrame({"x": np.float32([0.1, np.nan, 3]), "site": ["A", "A", None]})
    frame.assign(date=times.tz_localize("America/Los_Angeles")).to_parquet(tmp_path / "t.csv")
    assert_array_equal(reader.by_year(None), [0.1, np.nan, 3])
    frame.set_axis([2001, 2002, 2004]).to_parquet(tmp_path / "t.csv")
    assert_array_equal(reader.by_year(None, where={"site": "A"}), [0.1, np.nan, np.nan])
    for years in (pd.RangeIndex(2001, 2004), pd.period_range("2001", "2003", freq="Y")):
        frame.set_axis(years).rename_axis("year").to_parquet(tmp_path / "t.csv")
        assert_array_equal(reader.by_year(None), [0.1, np.nan, 3])
    monkeypatch.setattr(limits, "TABLE_ROWS", 2)
    reader.by_year(None)
    assert "beyond the limit of 2 rows" in reader.errors
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    reader.by_year(None)
    assert "extra `parquet`" in reader.errors


def test_what_r_saves(reader, tmp_path):
    require(shutil.which("Rscript"), "needs R")
    script = """
        d <- data.frame(year = 2001:2003, x = c(1L, NA, 3L), site = factor(c("a", "b", NA)))
        saveRDS(d, "frame"); saveRDS(d, "xz", compress = "xz"); saveRDS(d, "old", version = 2)
        saveRDS(d, "ascii", ascii = TRUE)
        saveRDS(structure(d, class = c("tbl_df", "tbl", "data.frame")), "tibble")
        saveRDS(data.frame(x = d$x, row.names = d$year), "names")
        saveRDS(as.matrix(d[1:2]), "matrix"); saveRDS(list(note = "a", table = d), "list")
        saveRDS(ts(cbind(x = d$x, y = 1), start = 2001), "ts")
        saveRDS(data.frame(date = as.Date(paste0(d$year, "-01-01")), x = d$x), "dates")
        late <- as.POSIXct(paste0(d$year, "-12-31 23:00"), tz = "America/Los_Angeles")
        saveRDS(data.frame(date = late, x = d$x), "zoned")
        Sys.setenv(TZ = "Europe/Oslo")
        saveRDS(data.frame(date = as.POSIXct(paste0(d$year, "-01-01")), x = d$x), "local")
        other <- d; save(d, file = "one"); save(d, other, file = "two")
        saveRDS(ts(d$x, start = 2001), "lone")
        saveRDS(1:2e9, "huge"); saveRDS("text", "none")
        saveRDS(ts(1:36, start = c(2001, 1), frequency = 12), "monthly")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    files = "frame xz old ascii tibble names matrix list ts dates zoned local one"
    for file, keys in {**{f: {} for f in files.split()}, "two": {"sheet": "other"}}.items():
        assert_array_equal(reader.by_year(None, file=file, **keys), [1, np.nan, 3], file)
        assert (reader.errors, reader.warnings) == ("", ""), file
    assert_array_equal(reader.by_year(None, "value", file="lone"), [1, np.nan, 3])
    spring = {"x": {"column": "value", "window": "Mar to May"}}
    assert reader.by_year(None, file="monthly", columns=spring) == [4, 16, 28]
    for file, expected in {"two": "`sheet`", "huge": "limit", "none": "no data frame"}.items():
        reader.by_year(None, file=file)
        assert expected in reader.errors


def test_a_published_r_file(reader):
    file = SHARED / "external" / "agency" / "harborSealWA.rda"
    require(file.exists(), "needs the agency files")
    counts = pd.read_csv(SHARED / "external" / "field" / "cases" / "logged_index" / "data.csv")
    logs = reader.by_year(None, "SJF", counts.year, file=str(file))
    np.testing.assert_allclose(logs, counts.SJF, rtol=1e-9)


def test_no_damage_to_a_file_gives_a_traceback(reader, tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "t.csv"
    frame = pd.DataFrame({"year": [2001, 2002], "x": [1.0, 2.0]})
    for write in (write_xlsx, write_xls, write_ods, lambda path, _: frame.to_parquet(path)):
        write(path, [["year", "x"], [2001, 1], [2002, 2]])
        whole = path.read_bytes()
        for cut in random.integers(8, len(whole) // 4, 8):
            assert reader.by_year(whole[:cut]) is None
            assert reader.errors.startswith(str(path))
