"""A kind of study that squares numbers. Tests put it in a copy of the package.

Study keys: `sizes` (units in each round), `wording`, `extra` (whether there is such a step),
`fail` (a unit that raises), `gate` (a file that the job of round 2, or the step named in `gated`,
waits for), `lingers` (the job of `select` goes on after its files are written), `ahead` (the
jobs of rounds date their files an hour ahead). A gated compile shows, as its progress, its cores.
"""

import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from stagefit.core import outputs
from stagefit.core.errors import StagefitError
from stagefit.core.hashing import digest
from stagefit.core.outputs import write_bytes, write_json
from stagefit.core.progress import DISPLAY
from stagefit.core.tasks import SearchTask, Step, StudyTasks
from stagefit.io.spec import Section


@dataclass(frozen=True, kw_only=True)
class ToySpec(Section):
    sizes: tuple[int, ...]


SPEC = ToySpec


def wait_at(gate):
    write_bytes(Path(f"{gate}.reached"), str(os.getpid()).encode())
    deadline = time.monotonic() + 120
    while not Path(gate).exists() and time.monotonic() < deadline:
        time.sleep(0.05)


def linger():
    from stagefit.workflow import jobs

    def save_and_sleep(*arguments, save=jobs.save, **notes):
        jobs.save = save
        save(*arguments, **notes)
        time.sleep(2)

    jobs.save = save_and_sleep


def date_files_ahead():
    """For the rest of this worker's jobs."""

    def move(source, target):
        os.utime(source, (time.time() + 3600,) * 2)
        source.replace(target)

    outputs.move = move


@dataclass(frozen=True)
class Squares:
    size: int
    offset: int
    fail: int | None = None
    gate: str | None = None
    ahead: bool = False
    title = "squares"
    batch = 4

    def run(self, start, stop, job):
        assert (job.kernels / "kernel").read_text() == "square"
        assert not {"pydantic", "ruamel", "snakemake"} & set(sys.modules)
        print(f"{start}-{stop}", flush=True)
        if self.ahead:
            date_files_ahead()
        if self.gate and start == 0:
            wait_at(self.gate)
        if self.fail in range(start, stop):
            raise StagefitError(f"unit {self.fail} is bad")
        print(os.getpid())
        job.fits += stop - start
        return [(self.offset + unit) ** 2 for unit in range(start, stop)]

    def merge(self, parts, job):
        return [square for part in parts for square in part]

    def plan_rows(self):
        return [{"number": self.offset + unit} for unit in range(self.size)]

    def result_rows(self, result):
        return [{"model": f"={aicc}", "aicc": aicc, "weight": 1 / len(result)} for aicc in result]

    def leader(self, result):
        return f"largest {max(result)}" if result else ""


def study_tasks(path):
    from stagefit.io.document import read_document

    study = read_document(path).data
    sizes, wording = study["sizes"], study.get("wording", "")
    gate, gated, lingers = study.get("gate"), study.get("gated"), study.get("lingers")

    def compile_kernel(folder):
        if gated == "compile":
            DISPLAY.show(f"Compiling on {os.environ['STAGEFIT_COMPILE_CORES']}", 0.25, None)
            wait_at(gate)
        write_bytes(folder / "kernel", b"square")

    def selection(context):
        rounds, offset = [], 0
        for number, size in enumerate(sizes, 1):
            closed_gate = gate if number == 2 and not gated else None
            work = Squares(size, offset, study.get("fail"), closed_gate, "ahead" in study)
            rounds.append((yield work))
            offset = sum(rounds[-1]) % 101
        return rounds

    def bootstrap(context):
        return (yield Squares(2, len(context.outcomes["selection"])))

    def nothing(context):
        return "no rounds"
        yield

    def select(context):
        if lingers:
            linger()
        write_json(context.directory / "selected.json", context.outcomes["selection"])
        return len(sizes)

    def report(context):
        write_json(context.directory / "figures" / "first.json", wording)
        if gated == "report":
            wait_at(gate)
        write_json(context.directory / "report.json", [wording, dict(context.outcomes)])

    def extra(context):
        write_json(context.directory / "extra.json", context.outcomes["select"])

    steps = [
        Step("select", "", select, ("selected.json",), ("selection",), is_light=not lingers),
        Step(
            "report",
            digest(wording),
            report,
            ("report.json", "figures"),
            ("select", "bootstrap", "nothing"),
        ),
    ]
    if study.get("extra"):
        steps.append(Step("extra", "", extra, ("extra.json",), ("select",)))
    names = tuple(step.name for step in steps)
    return StudyTasks(
        name="toy",
        tasks=(
            SearchTask("selection", digest(sizes, study.get("fail")), selection),
            SearchTask("bootstrap", "", bootstrap, ("selection",)),
            SearchTask("nothing", "", nothing),
            *steps,
        ),
        targets={"all": names, "select": ("select",), "report": names[::-1]},
        compile=compile_kernel,
        kernel_key="1",
        describe=lambda: f"{sum(sizes)} squares",
        summary=lambda folder: f"Summary of {len((folder / 'selected.json').read_text())} bytes",
        warnings=("a toy",),
    )
