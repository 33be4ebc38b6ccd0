"""The opening of a study file of either kind."""

from pathlib import Path
from typing import TypeVar

from stagefit.entrainment.common.spec import CommonSpec
from stagefit.io.document import Document, read_document
from stagefit.io.names import study_name_fault
from stagefit.io.problems import Problems

Spec = TypeVar("Spec", bound=CommonSpec)


def open_study(path: str | Path, kind: type[Spec]) -> tuple[Document, Spec, Problems]:
    document = read_document(path)
    spec, problems = document.parse(kind), Problems()
    if fault := study_name_fault(spec.name):
        problems.error(document.place("name"), fault)
    for warning in document.warnings:
        problems.warn(*warning.split(": ", 1))
    return document, spec, problems
