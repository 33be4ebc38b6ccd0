"""What stagefit asks of Snakemake beyond the language of Snakefiles. It only reads these."""

import re

from support import ROOT

FILES = [
    ROOT / "Snakefile",
    ROOT / "workflow" / "Snakefile",
    *ROOT.glob("workflow/rules/*.smk"),
    *ROOT.glob("src/stagefit/workflow/**/*.py"),
]
ATTRIBUTES = {
    *("basedir", "current_basedir", "snakefile", "main_snakefile"),
    *("is_main_process", "local_exec", "cores", "touch", "output_settings", "execution_settings"),
}


def test_the_dag_the_scheduler_and_the_persistence_are_left_alone():
    source = "\n".join(file.read_text(encoding="utf-8") for file in FILES)
    assert set(re.findall(r"(?<!stagefit\.)\bworkflow\.(?!rst)(\w+)", source)) == ATTRIBUTES
    assert not re.findall(r"\bworkflow\.[\w.]+ = ", source)
