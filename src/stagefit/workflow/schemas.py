"""The JSON schemas in workflow/schemas, which `make schemas` writes from the typed settings."""

from stagefit.core.outputs import json_text, write_bytes
from stagefit.entrainment.loss.spec import LossSpec
from stagefit.entrainment.salvage.spec import SalvageSpec
from stagefit.io.document import json_schema
from stagefit.lifecycle.study.spec import StudySpec
from stagefit.workflow.config import Config
from stagefit.workflow.places import workflow_root

SPECS = {
    "config": Config,
    "life_cycle": StudySpec,
    "salvage": SalvageSpec,
    "entrainment_loss": LossSpec,
}


def schemas() -> dict[str, str]:
    return {f"{name}.schema.json": json_text(json_schema(spec)) for name, spec in SPECS.items()}


if __name__ == "__main__":
    for file, text in schemas().items():
        write_bytes(workflow_root() / "workflow" / "schemas" / file, text.encode())
