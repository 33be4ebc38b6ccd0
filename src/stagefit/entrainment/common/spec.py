"""The keys that `salvage` and `entrainment_loss` study files share."""

from dataclasses import dataclass, field
from typing import Literal

from stagefit.io.spec import ReportSpec, Section


@dataclass(frozen=True, kw_only=True)
class CommonSpec(Section):
    """The keys that both kinds have."""

    name: str
    """The name of its results folder."""
    format: Literal[1] = 1
    """The version of the study file format."""
    simulated: bool = False
    """The data are simulated, and the results are to say so."""
    report: ReportSpec = field(default_factory=ReportSpec)
