"""Libraries that only some work needs, by the name of the extra that installs them."""

from importlib.util import find_spec

from stagefit.core.errors import StagefitError

MODULES = {
    "netcdf": ("netCDF4",),
    "parquet": ("pyarrow",),
    "particles": ("oceantracker", "exceptiongroup", "netCDF4", "pyproj", "shapefile", "shapely"),
    "posterior": ("pymc", "arviz"),
}


def has(*modules: str) -> bool:
    return all(map(find_spec, modules))


def require(extra: str, work: str, error: type[StagefitError] = StagefitError) -> None:
    """It looks for the libraries and not for the extra, which an upgraded installation lacks."""
    if not has(*MODULES[extra]):
        raise error(
            f"{work} needs stagefit's extra `{extra}`. To add it where stagefit is installed, run "
            f'`python -m pip install "stagefit[{extra}]"`.'
        )
