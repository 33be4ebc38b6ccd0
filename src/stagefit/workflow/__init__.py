"""What the Snakefile's rules call. It knows searches and steps, and nothing of fish."""

from stagefit.workflow.locations import workflow_root

SNAKEFILE = str(workflow_root() / "workflow" / "Snakefile")
"""For the `module` statement of another workflow."""
