import numpy as np
import pytest

from stagefit.io.opening import read_series, read_table
from stagefit.io.problems import Problems
from stagefit.io.spec import TableSpec
from stagefit.io.validation import validate


def spec_of(keys):
    spec, faults = validate(TableSpec, keys, lambda _, value: str(value))
    assert spec, faults
    return spec


class Reader:
    """Reads files of its folder. `problems` are those of the last reading."""

    def __init__(self, folder):
        self.folder = folder

    def save(self, content, file="t.csv"):
        if content is not None:
            content = content.encode() if isinstance(content, str) else content
            (self.folder / file).write_bytes(content)
        return file

    def table(self, content=None, columns=("year", "Débit", "se"), file="t.csv", **keys):
        self.problems, spec = Problems(), spec_of({"file": self.save(content, file), **keys})
        return read_table(self.folder, spec, columns, self.problems), self.problems

    def joined(self, tables, columns, time="year"):
        self.problems = Problems()
        return read_series(self.folder, [*map(spec_of, tables)], columns, self.problems, time)

    def by_year(self, content, column="x", years=(2001, 2002, 2003), file="t.csv", **keys):
        table = self.joined([{"file": self.save(content, file), **keys}], [column])
        return table and table.numbers(column, np.array(years)).tolist()

    @property
    def errors(self):
        return "\n".join(self.problems.errors)

    @property
    def warnings(self):
        return "\n".join(self.problems.warnings)


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path)


@pytest.fixture
def read(reader):
    return reader.table
