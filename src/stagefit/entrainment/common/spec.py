"""The keys of `salvage` and `entrainment_loss` study files."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from annotated_types import Ge, Gt, Le, Lt

from stagefit.io.spec import Positive, ReportSpec, Section, Seed, TableSpec, YearTableSpec

Probability = Annotated[float, Gt(0), Lt(1)]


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


@dataclass(frozen=True, kw_only=True)
class DatedTableSpec(TableSpec):
    """A table whose rows have dates."""

    date: str = "date"
    """The column of dates."""
    date_order: Literal["mdy", "dmy"] | None = None
    """How to read 01/02/2005, where no date in the column shows it."""


@dataclass(frozen=True, kw_only=True)
class RecordsSpec(DatedTableSpec):
    """Daily salvage, turbidity and flow. An empty cell or an absent day is a gap."""

    salvage: str = "salvage"
    turbidity: str = "turbidity"
    omr: str = "omr"
    """The column of flow in Old and Middle rivers, in cfs. Negative is toward the pumps."""


@dataclass(frozen=True, kw_only=True)
class IndexSpec(YearTableSpec):
    """The FMWT index, under the calendar year of its autumn."""

    column: str = "index"


@dataclass(frozen=True, kw_only=True)
class TriggerSpec(Section):
    """Known parameters of the trigger model."""

    a: float
    b: float
    a_prime: float
    b_prime: float
    t_star: float


@dataclass(frozen=True, kw_only=True)
class ResamplingSpec(Section):
    """The bootstrap of the trigger model."""

    replicates: Annotated[int, Ge(40), Le(100_000)] = 500
    resample: Literal["seasons", "days"] = "seasons"
    """Whole seasons keep the correlation between neighbouring days."""
    seed: Seed = 1


@dataclass(frozen=True, kw_only=True)
class FlowLimitsSpec(Section):
    """The table of flow limits."""

    floor: Annotated[float, Lt(0)] = -9000.0
    """No limit is below this flow."""
    bin_width: Annotated[int, Ge(1), Le(100)] = 5
    """Units of turbidity in a bin."""


@dataclass(frozen=True, kw_only=True)
class SharesSpec(YearTableSpec):
    """The share of the population entrained in each year, from 0 to 1."""

    column: str = "entrained_share"


@dataclass(frozen=True, kw_only=True)
class TakeSpec(Section):
    """The take limit of one life stage."""

    rates: TableSpec | None = None
    """`year, salvage_rate`, and optionally `month`. By default the daily records' seasons."""
    confidence: Probability = 0.8
    index: Annotated[float, Ge(0)] | None = None
    """The previous FMWT index, which turns the limit into fish."""
    shares: SharesSpec | None = None
    """Turns the limit into a share of the population."""


@dataclass(frozen=True, kw_only=True)
class SalvageSpec(CommonSpec):
    """A study of salvage, flow limits and take limits."""

    kind: Literal["salvage"]
    daily: RecordsSpec | None = None
    fmwt: IndexSpec | None = None
    seasons: tuple[int, int] | None = None
    """The first and last season to use. December counts with the year after it."""
    parameters: TriggerSpec | None = None
    """Use these in place of a fit."""
    bootstrap: ResamplingSpec = field(default_factory=ResamplingSpec)
    flow_limits: FlowLimitsSpec = field(default_factory=FlowLimitsSpec)
    take_limits: dict[str, TakeSpec] = field(default_factory=dict)
    """Life stage, such as adults or juveniles -> its take limit."""


@dataclass(frozen=True, kw_only=True)
class MovementSpec(TableSpec):
    """Output of a particle-tracking model: a NetCDF file (.nc) or a long table."""

    layout: Literal["shares", "positions"] = "shares"
    """Shares by origin, destination and day, or each particle's region by day."""
    year: int | None = None
    """The year, where the file has none."""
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
class DailySpec(DatedTableSpec):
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
    skt: DatedTableSpec
    """A row a tow: `date, survey, region, catch`, and as needed `volume` and `secchi`."""
    daily: DailySpec
    behaviours: tuple[str, ...] | None = None
    """By default all that the movement files hold."""
    structures: tuple[Annotated[int, Ge(1), Le(10)], ...] = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
    tau: tuple[Annotated[float, Ge(1), Le(1e6)] | Literal["estimated"], ...] = (10.0, 1.0)
    """Variance over mean of the SKT catch. The first gives the yearly losses and the figures."""
    background: Positive = 1e-6
    """Added to every expected count, so that a fish where a behaviour puts none is possible."""
