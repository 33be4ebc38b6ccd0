"""The JSON schemas in workflow/schemas, which `make schemas` writes from the typed settings."""

from importlib import import_module

from stagefit.core.outputs import json_text, write_bytes
from stagefit.io.validation import json_schema
from stagefit.workflow.config import Config
from stagefit.workflow.locations import workflow_root
from stagefit.workflow.registry import STUDY_KINDS


def schemas() -> dict[str, str]:
    specs = {kind: import_module(module).SPEC for kind, module in STUDY_KINDS.items()}
    specs["config"] = Config
    return {f"{name}.schema.json": json_text(json_schema(spec)) for name, spec in specs.items()}


if __name__ == "__main__":
    for file, text in schemas().items():
        write_bytes(workflow_root() / "workflow" / "schemas" / file, text.encode())
