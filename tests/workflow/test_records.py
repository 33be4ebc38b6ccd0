"""Intermediate files, and the gathering of a round's parts."""

import os
import random
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stagefit.core.errors import StagefitError
from stagefit.core.rounds import Bundle, JobContext
from stagefit.core.tasks import SearchTask, Step, StudyTasks
from stagefit.workflow import housekeeping, jobs, records
from stagefit.workflow.run import Run, chain_keys


def study_tasks(*tasks):
    return StudyTasks("study", tasks, {"all": (), "select": ()}, None, "", None, None)


def test_data_come_back_as_they_went(tmp_path):
    table = np.arange(6.0).reshape(2, 3)
    value = [JobContext(Path("kernels"), fits=3), {frozenset("ab"): range(3)}, np.float32(2), 1j]
    records.write(tmp_path / "file", (value, table, table[:, ::2]), size=6)
    record = records.read(tmp_path / "file")
    assert record.notes == {"size": 6}
    assert record.value()[0] == value
    np.testing.assert_array_equal(record.value()[1], table)
    np.testing.assert_array_equal(record.value()[2], [[0, 2], [3, 5]])


def test_any_cut_flipped_bit_or_new_name_is_noticed(tmp_path):
    path = tmp_path / "file"
    records.write(path, list(range(20)), size=20)
    intact = path.read_bytes()
    bits = random.Random(1)
    for at in range(len(intact)):
        flipped = intact[:at] + bytes([intact[at] ^ 1 << bits.randrange(8)]) + intact[at + 1 :]
        for damaged in (intact[:at], flipped):
            path.write_bytes(damaged)
            assert records.notes_if_intact(path) is None
    (tmp_path / "other").write_bytes(intact)
    assert records.notes_if_intact(tmp_path / "other") is None


@pytest.mark.parametrize("value", [os.getcwd, subprocess.Popen, getattr, np.load, jobs.save])
def test_functions_and_foreign_classes_are_not_loaded(tmp_path, value):
    records.write(tmp_path / "file", value)
    with pytest.raises(StagefitError, match="not a kind of data"):
        records.read(tmp_path / "file").value()


def test_a_key_changes_with_the_keys_of_its_needs_alone():
    first, other = SearchTask("first", "1", None), SearchTask("other", "1", None)
    second = Step("second", "1", None, ("a.csv",), ("first",))
    before = chain_keys(study_tasks(first, other, second))
    after = chain_keys(study_tasks(replace(first, key="2"), other, second))
    assert [name for name in before if before[name] != after[name]] == ["first", "second"]


def test_steps_may_not_share_an_output():
    with pytest.raises(ValueError, match="overlap"):
        chain_keys(study_tasks(Step("a", "", None, ("fig",)), Step("b", "", None, ("fig/b.png",))))


def test_a_round_is_not_merged_without_all_its_parts(tmp_path):
    run = Run(Path(), tmp_path, chain_keys(study_tasks(SearchTask("search", "", None))), {}, "k")
    records.write(run.plan("search", 1), Bundle(()), last=False, size=4, batch=2)
    records.write(jobs.parts_of(run, "search", 1)[0], [], run=run.id, fits=2)
    with pytest.raises(StagefitError, match=r"2-4\.part is missing"):
        jobs.gather(run, "search", 1)
    assert not run.result("search", 1).exists()


def test_a_receipt_cannot_move_files_outside_its_folder(tmp_path):
    run = Run(Path(), tmp_path / "study", {}, {}, "k")
    outside = tmp_path / "thesis.txt"
    outside.write_text("mine")
    names = dict.fromkeys(["../thesis.txt", str(outside)])
    records.write(run.work / "steps" / "old-1.outcome", files=names)
    assert housekeeping.tidy(run) is None
    assert outside.read_text() == "mine"


def test_a_part_is_not_taken_for_that_of_a_plan_with_other_units(tmp_path):
    run = Run(Path(), tmp_path, chain_keys(study_tasks(SearchTask("search", "", None))), {}, "k")

    def parts(table_hash):
        notes = {"last": False, "size": 1, "batch": 1, "files": {"plans/search/1.csv": table_hash}}
        records.write(run.plan("search", 1), **notes)
        return jobs.parts_of(run, "search", 1)

    assert parts("aa") == parts("aa") != parts("bb")
