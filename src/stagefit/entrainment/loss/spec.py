"""The keys of an `entrainment_loss` study file."""

from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le

from stagefit.entrainment.common.spec import CommonSpec
from stagefit.io.spec import Positive, Section, TableSpec


@dataclass(frozen=True, kw_only=True)
class MovementSpec(TableSpec):
    """Output of a particle-tracking model: a NetCDF file (.nc) or a long table."""

    layout: Literal["shares", "positions"] = "shares"
    """Shares by origin, destination and day, or each particle's region by day."""
    year: int | str | None = None  # type: ignore[assignment]
    """The year, where the file has none, or else the column of years."""
    behaviour: str | None = None
    """The behaviour, where the file has none."""
    outside: tuple[str, ...] = ()
    """Places that are neither a region nor a facility, such as the ocean."""
    rounding: Annotated[float, Ge(0), Le(0.01)] = 1e-6
    """How far rounding may take a total above 1, or an entrained share down."""


@dataclass(frozen=True, kw_only=True)
class FacilitySpec(Section):
    """A place where fish are entrained and salvaged."""

    sampled_share: Annotated[float, Gt(0), Le(1)]
    """The share of the salvage that is counted."""
    salvage: str
    """The daily table's column of expanded salvage."""
    covariate: str = "turbidity"
    """The daily table's column on which salvage efficiency depends."""


@dataclass(frozen=True, kw_only=True)
class DailySpec(TableSpec):
    """Salvage and covariates, with a row for each day."""

    temperature: str = "temperature"


@dataclass(frozen=True, kw_only=True)
class LossSpec(CommonSpec):
    """A study of proportional entrainment loss."""

    kind: Literal["entrainment_loss"]
    releases: dict[str, str]
    """Year -> the date on which its particles are released, which is day 0."""
    regions: TableSpec
    """`region`, and `volume` or `region_volume_per_tow`."""
    facilities: dict[str, FacilitySpec]
    movement: tuple[MovementSpec, ...]
    fmwt: TableSpec
    """`year, region, catch`, and `volume` or `tows` to match the regions."""
    skt: TableSpec
    """A row a tow: `date, survey, region, catch`, and as needed `volume` and `secchi`."""
    daily: DailySpec | tuple[DailySpec, ...]
    """One table, or several that are joined by date."""
    behaviours: tuple[str, ...] | None = None
    """By default all that the movement files hold."""
    structures: tuple[Annotated[int, Ge(1), Le(10)], ...] = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
    tau: tuple[Annotated[float, Ge(1), Le(1e6)] | Literal["estimated"], ...] = (10.0, 1.0)
    """Variance over mean of the SKT catch. The first gives the yearly losses and the figures."""
    background: Positive = 1e-6
    """Added to every expected count, so that a fish where a behaviour puts none is possible."""
