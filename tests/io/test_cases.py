"""Small made-up studies whose files were once misread or refused, each beside its clean twin."""

import json
import re
import shutil
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from stagefit.core.errors import StagefitError
from stagefit.entrainment.salvage.study import load_salvage_study
from stagefit.lifecycle.study.load import load_study

CASES = Path(__file__).parent / "cases"
# Case -> what it says as it stands, and the keys that settle it.
OUTCOMES = {
    "message_binary_format": ("", {}),
    "message_header_too_low": ("Error.*must be in the first 100 rows", None),
    "message_long_by_facility": ("Error.*'facility'.*`where.*`combine: sum`", None),
    "message_long_by_survey": ("Error.*'survey'.*`where", {"where": {"survey": "trawl"}}),
    "message_years_across": ("", {}),
    "message_zero_index": ("Error.*autumn 2004 is zero.*season 2005 is left out", None),
    "refused_missing_words": ("", {}),
    "refused_two_digit_year": ("", {}),
    "refused_two_row_header": ("", {}),
    "refused_usgs_rdb": ("", {}),
    "refused_xls": ("", {}),
    "silent_code_9998": ("-9998.*code for a missing value", {"missing_values": [-9998]}),
    "silent_dash_zero": ("'salvage': a dash.*`dash: zero`", {"dash": "zero"}),
    "silent_formula_zero": ("Error.*row 5, column 'temp'.*never calculated", None),
    "silent_hash_row": ("", {}),
    "silent_hidden_sheet": ("(?s)Error.*'Data'.*no column 'index'.*no column 'temp'", None),
    "silent_label_case": ("", {}),
    "silent_superscript": ("row 5.*read as 610 and a footnote", {}),
    "traceback_fullwidth_point": ("", {}),
}


def outcome(folder):
    """What it says, and the values that it used."""
    is_salvage = "kind: salvage" in (folder / "study.yaml").read_text().replace('"', "")
    try:
        study = (load_salvage_study if is_salvage else load_study)(folder / "study.yaml")
    except StagefitError as error:
        return f"Error: {error}", None
    return "\n".join(study.warnings), {table.name: table.columns for table in study.inputs}


def test_every_case_is_listed():
    assert sorted(path.name for path in CASES.iterdir()) == sorted(OUTCOMES)


@pytest.mark.parametrize("name", OUTCOMES)
def test_a_case_says_what_is_in_doubt_and_then_reads_as_its_twin(name, tmp_path):
    folder, (expected, keys) = shutil.copytree(CASES / name, tmp_path / "case"), OUTCOMES[name]
    said, values = outcome(folder)
    assert re.search(expected, said) if expected else said == ""
    if name.startswith("message"):
        assert "\n" not in said
    if keys:
        study = YAML(typ="safe").load(folder / "study.yaml")
        study["daily" if "daily" in study else "indices"] |= keys
        (folder / "study.yaml").write_text(json.dumps(study))
        said, values = outcome(folder)
        assert said == ""
    if keys is not None:
        assert values == outcome(folder / "clean")[1] is not None
