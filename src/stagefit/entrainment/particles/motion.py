"""The settings of the motion that all behaviours share."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Lt

from stagefit.io.spec import Count, Section

DAY = 86_400
"""In seconds."""


@dataclass(frozen=True, kw_only=True)
class MotionSpec(Section):
    """How the particles move, apart from their swimming."""

    step_seconds: Count = 60
    diffusivity: Annotated[float, Ge(0)] = 1.0
    """K of the random walk, in square metres a second."""
    ebb_bearing: Annotated[float, Ge(0), Lt(360)] | None = None
    """Where the ebb runs, in degrees clockwise from north. By default each cell has its own."""
    outside: Literal["may_return", "final"] = "may_return"
    """Whether a particle can come back from water that is in no region."""

    def __post_init__(self) -> None:
        if DAY % self.step_seconds:
            raise ValueError("`step_seconds` should divide a day, as 30, 60 and 300 do.")
