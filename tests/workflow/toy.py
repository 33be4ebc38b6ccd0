"""A study of the toy kind, in a copy of the package that has that kind."""

import json

from workflow.harness import STAGEFIT, contents, finish, started

SIZES = [5, 6, 0, 3]
# A round squares consecutive numbers, from the last round's sum modulo 101.
SQUARES = [[0, 1, 4, 9, 16], [900, 961, 1024, 1089, 1156, 1225], [], [0, 1, 4]]
BOOTSTRAP = 2


class Toy:
    def __init__(self, folder, project):
        self.folder, self.project = folder, project
        self.env = {"PYTHONPATH": project / "src"}
        self.results = folder / "results" / "toy"

    def write(self, **keys):
        study = {"kind": "toy", "sizes": SIZES, "extra": True} | keys
        (self.folder / "study.yaml").write_text(json.dumps(study, default=str))

    def start(self, *words):
        return started(*STAGEFIT, "run", "--cores", "2", *words, cwd=self.folder, env=self.env)

    def run(self, *words):
        with self.start(*words) as process:
            return finish(process)

    def work(self, pattern):
        (path,) = (self.results / ".work").glob(pattern)
        return path

    def previous(self):
        retired = contents(self.results / "previous")
        return {name.partition("/")[2]: data for name, data in retired.items()}
