"""Data frames: Parquet by pyarrow, and R's rds and rda by rdata. Their header is row 0."""

import io
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from stagefit.core import extras
from stagefit.io import limits
from stagefit.io.files import Unreadable
from stagefit.io.formats.sheet import Row, Sheet, as_cell, check_size

R_STARTS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0", b"A\n2\n", b"A\n3\n")
_ZONELESS = "a time with no zone: set its tzone in R"


def parquet_sheets(content: bytes) -> list[Sheet]:
    extras.require("parquet", "a Parquet file", Unreadable)
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(content))
    check_size(about.num_rows, about.num_rows * about.num_columns)
    size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    if size > limits.WORKBOOK_BYTES:
        limit = limits.WORKBOOK_BYTES / 1e6
        raise Unreadable(f"unpacked, the file is beyond the limit of {limit:g} MB.")
    # As a dictionary, a text that is stored once is not copied for every row.
    frame = (
        parquet.ParquetFile(io.BytesIO(content), read_dictionary=about.schema.names)
        .read()
        .to_pandas()
    )
    for name in frame.select_dtypes("float32"):  # by its digits, so that -999.9 stays as it is
        frame[name] = frame[name].astype(str).astype(float)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return [Sheet(partial(_frame_rows, frame.reset_index(named) if named else frame))]


def r_sheets(content: bytes) -> list[Sheet]:
    import rdata

    sequences: dict[bytes, Any] = {
        name: partial(_short_sequence, expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes: dict[str | bytes, Any] = {
        "Date": _dates,
        "IDate": _dates,
        "POSIXct": _times,
        "ts": _time_series,
    }
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict=sequences)
    try:
        value = rdata.conversion.convert(
            parsed, constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **classes}
        )
    except Exception:  # the library has no error class for what it can't convert
        raise Unreadable(
            "this R file holds something that can't be read, such as a function or a column that "
            "is a matrix. Save the table alone, with saveRDS or write.csv."
        ) from None
    frames = dict(_frames(value, None))
    if not frames:
        raise Unreadable("this R file holds no data frame, time series or matrix with names.")
    return [Sheet(partial(_frame_rows, frame), name) for name, frame in frames.items()]


def _short_sequence(expand: Callable[[Any], Any], state: Any) -> Any:
    """R stores 1:n as three numbers, however large n is."""
    check_size(int(state.value[0]), 0)
    return expand(state)


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return _times(86400 * np.ma.asarray(days, dtype=float).filled(np.nan), {"tzone": ["UTC"]})


def _times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """The dates in the column's own zone."""
    import pandas as pd

    seconds, zone = np.asarray(seconds, dtype=float), str(attributes.get("tzone", [""])[0])
    if not zone and np.isfinite(seconds).any():
        # R took the zone from its computer. Times that all agree within summer time's hour are
        # dates, at a midnight there.
        hours = (seconds / 3600 + 12.5) % 24 - 12.5
        if np.nanmax(hours) - np.nanmin(hours) > 1:
            return np.array([_ZONELESS if np.isfinite(s) else None for s in seconds], dtype=object)
        seconds = seconds - 3600 * hours.round(6)
    times = pd.to_datetime(seconds.round(), unit="s", utc=True).tz_convert(zone or "UTC")
    return np.array([None if pd.isna(time) else str(time.date()) for time in times], dtype=object)


def _time_series(values: Any, attributes: Mapping[str, Any]) -> Any:
    import pandas as pd

    start, _, frequency = attributes["tsp"]
    names = getattr(values, "coords", {}).get("dim_1", ["value"])
    frame = pd.DataFrame(
        np.ma.asarray(values if isinstance(values, np.ndarray) else values.data),
        columns=np.asarray(names),
    )
    years, steps = np.divmod(round(start * frequency) + np.arange(len(frame)), frequency)
    if frequency > 1:
        frame.insert(0, "month" if frequency == 12 else "period", steps + 1)
    frame.insert(0, "year", years)
    return frame


def _frames(value: Any, name: str | None) -> Iterator[tuple[str | None, Any]]:
    """An rda file's objects go by their names, and a list's items as `list$item`."""
    import pandas as pd
    import xarray

    if isinstance(value, dict):
        for key, item in value.items():
            yield from _frames(item, f"{name}${key}" if name else str(key))
    elif isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, xarray.DataArray) and value.ndim in (1, 2):
        yield name, value.to_pandas() if value.ndim == 2 else value.to_series().to_frame("value")


def _frame_rows(frame: Any, strict: bool) -> Iterator[Row]:
    check_size(len(frame), frame.size)
    yield 0, ["", *map(str, frame.columns)]
    values = frame.astype(object).where(frame.notna(), None)
    for number, cells in enumerate(values.itertuples(name=None), 1):
        yield number, [as_cell(cell) for cell in cells]
