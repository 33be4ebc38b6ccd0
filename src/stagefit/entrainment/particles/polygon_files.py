"""Polygons and their properties, from GeoJSON or a shapefile."""

import io
import json
import struct
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapefile
import shapely

from stagefit.io.files import Unreadable, decode_as_shown, read_bytes

_MOST_BYTES = 500_000_000
_BESIDE_A_SHAPEFILE = (".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class PolygonFile:
    polygons: list[shapely.Geometry]
    properties: list[dict[str, Any]]
    crs: str | None
    """What the file itself says."""
    is_geojson: bool


def parts_of(path: Path) -> list[Path]:
    """The files that are read for this one. The others of a shapefile lie beside it."""
    if path.suffix.lower() != ".shp":
        return [path]
    spellings = (spelling for end in _BESIDE_A_SHAPEFILE for spelling in (end, end.upper()))
    found = {end.lower(): part for end in spellings if (part := path.with_suffix(end)).is_file()}
    return [path, *found.values()]


def read_polygons(path: Path) -> PolygonFile:
    is_geojson = path.suffix.lower() != ".shp"
    features, crs = _from_geojson(path) if is_geojson else _from_shapefile(path)
    if not features:
        raise Unreadable("the file holds no polygon.")
    polygons = [_polygon(number, shape) for number, (shape, _) in enumerate(features, 1)]
    return PolygonFile(polygons, [properties for _, properties in features], crs, is_geojson)


def _from_geojson(path: Path) -> tuple[list[tuple[Any, dict[str, Any]]], str | None]:
    advice = "It should be GeoJSON, or a shapefile's .shp."
    content = read_bytes(path, _MOST_BYTES)
    try:
        data = json.loads(decode_as_shown(content))
    except json.JSONDecodeError as error:
        raise Unreadable(f"line {error.lineno} is not JSON ({error.msg}). {advice}") from None
    except (Unreadable, RecursionError, ValueError):
        raise Unreadable(f"this is not a text file of JSON. {advice}") from None
    try:
        is_collection = data["type"] == "FeatureCollection"
        features = [
            (each["geometry"], dict(each.get("properties") or {}))
            if each["type"] == "Feature"
            else (each, {})
            for each in (data["features"] if is_collection else [data])
        ]
        # The standard has dropped this member, but GDAL and QGIS write it.
        return features, str(data["crs"]["properties"]["name"]) if data.get("crs") else None
    except (LookupError, TypeError, ValueError, AttributeError):
        raise Unreadable(f"this JSON has no features with geometries. {advice}") from None


def _from_shapefile(path: Path) -> tuple[list[tuple[Any, dict[str, Any]]], str | None]:
    parts = {part.suffix.lower(): read_bytes(part, _MOST_BYTES) for part in parts_of(path)}
    if ".dbf" not in parts:
        raise Unreadable(f"its names are in {path.with_suffix('.dbf').name}, which is missing.")
    page = decode_as_shown(parts.get(".cpg", b"")).strip().removeprefix("ANSI ")
    encodings = [f"cp{page}" if page.isdecimal() else page or "utf-8", "cp1252"]
    for encoding in encodings:
        try:
            with warnings.catch_warnings(action="ignore"):
                shp, dbf = io.BytesIO(parts[".shp"]), io.BytesIO(parts[".dbf"])
                reader = shapefile.Reader(shp=shp, dbf=dbf, encoding=encoding)
                shapes = [shape.shapeType and shape.__geo_interface__ for shape in reader.shapes()]
                records = [reader.record(number) for number in range(len(reader))]
                pairs = zip(shapes, records, strict=True)
                features = [(shape, row.as_dict()) for shape, row in pairs if row is not None]
            return features, decode_as_shown(parts.get(".prj", b"")).strip() or None
        except (shapefile.ShapefileException, struct.error, ValueError, LookupError) as error:
            cause = error
    raise Unreadable(f"this is not a shapefile, or it or its .dbf is damaged ({cause}).")


def _polygon(number: int, geometry: Any) -> shapely.Geometry:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind not in ("Polygon", "MultiPolygon"):
        raise Unreadable(f"feature {number} is {f'a {kind}' if kind else 'empty'}, not a polygon.")
    try:
        with warnings.catch_warnings(action="ignore"):
            polygon = shapely.force_2d(shapely.geometry.shape(geometry))
    except (shapely.errors.ShapelyError, LookupError, TypeError, ValueError) as error:
        raise Unreadable(f"feature {number} has faulty coordinates ({error}).") from None
    if polygon.is_empty or not np.isfinite(shapely.get_coordinates(polygon)).all():
        raise Unreadable(f"feature {number} has no coordinates, or one that is not a number.")
    return polygon
