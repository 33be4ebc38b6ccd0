import pytest

from stagefit.core.errors import StagefitError
from stagefit.io import limits
from stagefit.io.document import read_document
from stagefit.io.problems import Problems
from stagefit.io.validation import json_schema
from stagefit.lifecycle.study.spec import StudySpec

SMALL = """\
name: éperlan  # a comment
years: [2001, 2020]
stages: [adults]
indices: {file: indices.csv}
surveys:
  trawl:
    stage: adults
    index: cpue
"""


@pytest.fixture
def parse(tmp_path):
    def parse(content):
        path = tmp_path / "study.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_document(path).parse(StudySpec)

    return parse


@pytest.mark.parametrize(
    "content",
    [
        *(SMALL.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        SMALL.encode("cp1252"),
        SMALL.replace("\n", "\r\n"),
        SMALL.replace("\n", "\r"),
        SMALL.replace("  ", "\xa0\xa0"),
        SMALL.replace("é", "e\u0301"),
        f"---\n{SMALL}...\n",
        SMALL + "factors:\n",
    ],
    ids=lambda content: "",
)
def test_encodings_and_line_ends_make_no_difference(parse, content):
    assert parse(content) == parse(SMALL)
    assert parse(content).name == "éperlan"


def test_a_guessed_code_page_is_warned_of(tmp_path):
    (tmp_path / "a.yaml").write_bytes(SMALL.encode("cp1252"))
    assert "Windows-1252" in read_document(tmp_path / "a.yaml").warnings[0]


@pytest.mark.parametrize("name", ["2020", "1.10", "007", "1e3", "true", "no", "2020-01-31", "1:30"])
def test_a_name_keeps_its_spelling(parse, name):
    spec = parse(SMALL.replace("trawl", name).replace("cpue", name).replace("adults", name))
    assert spec.stages == (name,)
    assert spec.surveys[name].index == name


def test_numbers_and_switches_as_people_write_them(parse):
    spec = parse(SMALL + "    extra_sd: yes\n    catchability: 2\nselection: {draws: 4e5}\n")
    assert spec.surveys["trawl"].extra_sd is True
    assert spec.surveys["trawl"].catchability == 2.0
    assert spec.selection.draws == 400_000


def test_merge_keys(parse):
    spec = parse(SMALL.replace("trawl:", "trawl: &t") + "  seine: {<<: *t, index: haul}\n")
    assert (spec.surveys["seine"].stage, spec.surveys["seine"].index) == ("adults", "haul")


def test_all_faults_come_in_one_message_with_lines(parse):
    text = SMALL.replace("index:", "indx:") + (
        "    error: lognorml\n"
        "selection: {draws: 0, seed: many}\n"
        "impacts:\n"
        "  a: {remove: flow}\n"
        "  b: {replace: {flow: {fil: a.csv}}}\n"
        "simulated: 1\n"
    )
    with pytest.raises(StagefitError) as caught:
        parse(text)
    assert [line.split("study.yaml, ")[1] for line in str(caught.value).splitlines()[1:]] == [
        "line 8, surveys.trawl.indx: unknown key 'indx'. Did you mean 'index'?",
        "line 9, surveys.trawl.error: should be one of 'normal', 'lognormal', 'poisson', "
        "'negative_binomial', 'none', not 'lognorml'. Did you mean 'lognormal'?",
        "line 10, selection.draws: should be a whole number of at least 1, not 0.",
        "line 10, selection.seed: should be a whole number of at least 0, not 'many'.",
        "line 12, impacts.a.remove: should be 'all' or a list in [ ], not 'flow'.",
        "line 13, impacts.b.replace.flow: 'file' is needed.",
        "line 13, impacts.b.replace.flow.fil: unknown key 'fil'. Did you mean 'file'?",
        "line 14, simulated: should be true or false, not 1.",
    ]


ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(9)
)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "the file is empty"),
        ("year,index\n2001,3\n", "not a study file"),
        (b"PK\x03\x04\0\0\x08\x01", "not a text file"),
        (SMALL + "years: [1, 2]\n", "line 9: 'years' is already given on line 2"),
        (SMALL + "\terror: normal\n", "line 9.*tabs"),
        (SMALL + "fixed: {sigma[adults]: 0}\n", "line 9.*needs quotes"),
        (SMALL + "selection: {draws:5}\n", "colon and a space"),
        (SMALL + "---\n" + SMALL, "second document"),
        (SMALL + "report: !include a.yaml\n", "tags are not read"),
        (SMALL + "report: *nowhere\n", "&nowhere"),
        (SMALL + "fixed: {flow: 1e999}\n", "should be a number"),
        (SMALL + "report: {note: a\x07}\n", "line 9: not valid YAML"),
        (SMALL.replace("2001, 2020", "2001"), "a list of 2 values"),
        ("a: &a [*a]\n", "&a"),
        ("a: " + "[" * 100 + "]" * 100, "limit of 20 levels"),
        (ALIASES, "limit of 100,000 values"),
        ("#" * (limits.STUDY_BYTES + 1), "limit of 0.5 MB"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_refusals(parse, content, expected):
    with pytest.raises(StagefitError, match=f"study.yaml.*{expected}"):
        parse(content)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(StagefitError, match="no such file"):
        read_document(tmp_path / "none.yaml")
    with pytest.raises(StagefitError, match="a folder"):
        read_document(tmp_path)


def test_the_schema_is_strict_and_described():
    schema = json_schema(StudySpec)
    covariates = schema["$defs"]["CovariatesSpec"]
    assert schema["additionalProperties"] is covariates["additionalProperties"] is False
    assert covariates["properties"]["year"]["description"] == "The column of years."


def test_problems_are_listed_once_each_on_one_line():
    problems = Problems()
    for message in ("a\nb", "c", "c"):
        problems.error("here", message)
    with pytest.raises(StagefitError) as caught:
        problems.raise_if_any()
    assert str(caught.value) == "2 problems:\n- here: a\\nb\n- here: c"
