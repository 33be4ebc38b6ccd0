"""Study files that were written for a release are still accepted."""

import math
import re
import shutil

import pytest
from release.observe import HERE, RELEASES, ROOT, attempt, call, cases, frozen, schema_keys

EXAMPLES = [(r, path.stem) for r in RELEASES for path in sorted(HERE.glob(f"{r}/examples/*.yaml"))]
# Its tables are agency files, which the user fetches.
WITHOUT_TABLES = {"delta_smelt_mdr"}
# The default depends on the study's structure and surveys, and is not promised.
FREE_DEFAULTS = {"study.initial"}


@pytest.mark.parametrize(("release", "name"), EXAMPLES)
def test_an_example_is_still_offered_and_its_released_file_passes_check(release, name, tmp_path):
    call(f"stagefit init . --example {name}", tmp_path)
    assert (tmp_path / "study.yaml").is_file()

    # From here, the released file's ../../data/ is the folder that init wrote.
    study = tmp_path / "config" / "studies" / "study.yaml"
    study.parent.mkdir(parents=True)
    shutil.copy(HERE / release / "examples" / f"{name}.yaml", study)
    tables = set(re.findall(r"\.\./\.\./(data/.+?\.(?:csv|xlsx|nc))", study.read_text("utf-8")))
    absent = sorted(table for table in tables if not (tmp_path / table).is_file())
    done = attempt("stagefit check config/studies", tmp_path)
    if name in WITHOUT_TABLES and absent:
        # Tables are looked for only once every key has been accepted.
        assert all(table in done.stderr.replace("\\", "/") for table in absent), done.stderr
    else:
        assert not absent, f"The example no longer comes with tables that {release}'s file reads"
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_template_passes_check(release, tmp_path):
    call("stagefit init mine", tmp_path)
    assert (tmp_path / "mine" / "study.yaml").is_file()
    shutil.copytree(HERE / release / "studies" / "tables", tmp_path / "mine", dirs_exist_ok=True)
    shutil.copy(HERE / release / "template.yaml", tmp_path / "mine" / "study.yaml")
    assert "my_study" in call("stagefit check", tmp_path / "mine")


@pytest.mark.parametrize(("release", "schema"), cases("schemas"))
def test_a_schema_accepts_all_that_it_did_with_the_same_defaults(release, schema):
    current, faults = schema_keys(ROOT / "workflow" / "schemas" / schema), []
    for place, old in frozen(release, "schemas")[schema].items():
        if (new := current.get(place)) is None:
            faults.append(f"{place} is gone")
            continue
        default = new.get("default", "(none)")
        if place not in FREE_DEFAULTS and old.get("default", default) != default:
            faults.append(f"{place}: the default was {old['default']}, and is {default}")
        for form in old["forms"]:
            parts = [form | {"enum": [value]} for value in form.get("enum", [])] or [form]
            faults += [
                f"{place}: took {part}, and takes only {new['forms']}"
                for part in parts
                if not any(covers(own, part) for own in new["forms"])
            ]
    assert not faults, "\n".join(faults)


def covers(new, old):
    """Whether each of a form's constraints is met by every value of an older form."""

    def bound(form, sign, closed, strict):
        """It sorts higher the more it rules out."""
        ends = [(sign * form[key], key == strict) for key in (closed, strict) if key in form]
        return max(ends, default=(-math.inf, False))

    def met(key, value):
        if key == "type":
            types = [value] if isinstance(value, str) else value
            return old.get(key) in (value, *types, *["integer"] * ("number" in types))
        if key == "enum":
            return key in old and all(item in value for item in old[key])
        if key == "required":
            return set(value) <= set(old.get(key, []))
        if key in ("minimum", "exclusiveMinimum"):
            side = (1, "minimum", "exclusiveMinimum")
            return bound(new, *side) <= bound(old, *side)
        if key in ("maximum", "exclusiveMaximum"):
            side = (-1, "maximum", "exclusiveMaximum")
            return bound(new, *side) <= bound(old, *side)
        if key in ("minItems", "minLength", "minProperties"):
            return value <= old.get(key, 0)
        if key in ("maxItems", "maxLength", "maxProperties"):
            return value >= old.get(key, math.inf)
        return value == old.get(key)

    return all(met(key, value) for key, value in new.items())
