"""Writes the files of this folder with GDAL, PROJ, GEOS, pyarrow, netCDF and openpyxl. Run it here."""

import datetime
import decimal
import pathlib
import shutil
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import rasterio
import shapely
import xarray as xr
from pyproj import Transformer
from rasterio.transform import Affine, from_origin

base = pd.read_csv("../files/formats/base.csv")
points = gpd.GeoDataFrame(
    base.drop(columns=["lon", "lat"]), geometry=gpd.points_from_xy(base.lon, base.lat), crs=4326
)
CUSTOM = "+proj=aea +lat_0=48 +lon_0=7 +lat_1=49 +lat_2=53 +x_0=1000 +y_0=2000 +datum=WGS84 +units=m"


def zipped(frame, name, **options):
    pathlib.Path("tmp").mkdir()
    frame.to_file(f"tmp/{name}.shp", **options)
    with zipfile.ZipFile(f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(pathlib.Path("tmp").iterdir()):
            archive.write(path, f"{name}/{path.name}")
    shutil.rmtree("tmp")


def raster(name, values, transform, crs, names=None, **options):
    values = values.reshape(-1, *values.shape[-2:])
    count, height, width = values.shape
    driver = options.pop("driver", "GTiff")
    with rasterio.open(
        name, "w", driver, width, height, count, crs, transform, values.dtype, **options
    ) as file:
        file.write(values)
        if names:
            file.descriptions = names


def covering(crs, size, shape):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(6, 51)
    return from_origin(round(x - size * shape[1] / 2), round(y + size * shape[0] / 2), size, size)


# Points, in several systems and formats.
utm = points.to_crs(32632)
utm.assign(x=utm.geometry.x, y=utm.geometry.y).drop(columns="geometry").to_csv("wells.csv", index=False)
zipped(utm.assign(soil=utm.soil.replace("loam", "lœss")), "utm", encoding="cp1252")
zipped(points.to_crs(CUSTOM), "custom")
zipped(points.assign(x=utm.geometry.x, y=utm.geometry.y), "stale")
points.to_crs(3035).to_parquet("laea.parquet", geometry_encoding="geoarrow")
points.to_crs(3857).to_file("mercator.geojson")
base.assign(
    geom=shapely.to_wkb(shapely.set_srid(utm.geometry.values, 32632), hex=True, include_srid=True)
).drop(columns=["lon", "lat"]).to_csv("postgis.csv", index=False)

# Polygons: one with a hole, one in that hole, one in two parts, and one too small to hold a point.
hole = shapely.box(5.3, 50.4, 5.8, 51.1)
areas = gpd.GeoDataFrame(
    {"name": ["ring", "core", "islands", "speck"], "code": ["01", "02", "02", "10"]},
    geometry=[
        shapely.Polygon([(5.01, 50.01), (6.2, 50.1), (5.95, 51.9), (5.05, 51.6)]) - hole,
        hole,
        shapely.box(6.3, 50.1, 6.95, 50.8) | shapely.box(6.3, 51.2, 6.95, 51.95),
        shapely.box(6.2501, 51.0001, 6.2502, 51.0002),
    ],
    crs=4326,
).to_crs(3035)
areas["geometry"] = areas.segmentize(5000)
pathlib.Path("layers.gpkg").unlink(missing_ok=True)
utm.to_file("layers.gpkg", layer="wells", SPATIAL_INDEX="NO")
areas.to_file("layers.gpkg", layer="areas", SPATIAL_INDEX="NO")
zipped(areas, "areas")
areas.to_parquet("areas.parquet")
areas.to_crs(4326).to_file("areas.geojson", RFC7946="YES")
areas.to_crs(32632).to_wkt(rounding_precision=2).to_csv("areas.csv", index=False)
expected = base.assign(area=gpd.sjoin(points.to_crs(3035), areas, how="left", predicate="within").name)

# Rasters whose every cell has a value of its own, so that a wrong cell shows.
numbered = np.arange(60 * 50, dtype="float32").reshape(60, 50)
holed = np.where(numbered % 11 == 0, -9999, numbered).astype("float32")
tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate", "predictor": 3}
raster("laea.tif", holed, covering(3035, 4100, holed.shape), 3035, nodata=-9999, **tiles)
raster("custom.tif", numbered, covering(CUSTOM, 4100, holed.shape), CUSTOM, compress="lzw")
turned = covering(32632, 7000, holed.shape) * Affine.rotation(10)
raster("turned.tif", numbered.astype("int16"), turned, 32632, compress="deflate", predictor=2)
bands = np.stack([numbered, -numbered]).astype("int32")
raster(
    "bands.tif",
    bands,
    from_origin(4.9, 52.2, 0.05, 0.04),
    4326,
    ["up", "down"],
    interleave="band",
    compress="zstd",
)
raster(
    "grid.asc", holed.astype("int16"), covering(3857, 6500, holed.shape), 3857, driver="AAIGrid", nodata=-9999
)
pathlib.Path("grid.asc.aux.xml").unlink(missing_ok=True)
classes = (numbered // 7 % 3 + 1).astype("uint8")
classes[:3] = 9
raster("classes.tif", classes, covering(3035, 4600, holed.shape), 3035, compress="packbits")
sinusoidal = "+proj=sinu +R=6371007.181"
raster("sinusoidal.tif", classes, covering(sinusoidal, 6000, holed.shape), sinusoidal, compress="deflate")
files = {
    "laea": "laea.tif",
    "custom": "custom.tif",
    "turned": "turned.tif",
    "up": "bands.tif",
    "ascii": "grid.asc",
}
for name, path in {**files, "class": "classes.tif"}.items():
    with rasterio.open(path) as file:
        places = points.to_crs(file.crs).get_coordinates().to_numpy()
        expected[name] = [np.nan if own.mask.any() else own[0] for own in file.sample(places, 1, masked=True)]

# NetCDF: packed, from the south, with the longitudes first and a turn away, and with times.
axes = {"time": [0, 1], "lon": 364.925 + 0.05 * np.arange(50), "lat": 49.82 + 0.04 * np.arange(60)}
cube = np.stack([numbered.T, numbered.T / 2])
climate = xr.Dataset({"rain": (list(axes), cube), "wind": (["lon", "lat"], 2 * numbered.T)}, axes)
packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 10, "_FillValue": -32768, "zlib": True}
climate.to_netcdf("climate.nc", encoding={"rain": packing, "wind": {"zlib": True}})
nearest = climate.sel(lon=xr.DataArray(base.lon + 360), lat=xr.DataArray(base.lat), method="nearest")
expected = expected.assign(rain=nearest.rain[1], wind=nearest.wind)
expected.to_csv("expected.csv", index=False)

# The types of Parquet, in row groups of two.
pq.write_table(
    pa.table(
        {
            "decimal": pa.array(
                [decimal.Decimal("-1.25"), None, decimal.Decimal("30.5")], pa.decimal128(20, 2)
            ),
            "single": pa.array([0.1, None, 3], pa.float32()),
            "unsigned": pa.array([4_000_000_000, None, 1], pa.uint32()),
            "long": pa.array([2**60 + 1, None, 2**60 + 2]),
            "truth": [True, None, False],
            "day": [datetime.date(1970, 1, 3), None, datetime.date(1969, 12, 31)],
            "moment": pa.array([43_200 * 10**9, None, 0], pa.timestamp("ns", "Europe/Paris")),
            "clock": [datetime.time(6), None, datetime.time(18)],
            "span": pa.array([86_400, None, 21_600], pa.duration("s")),
            "grade": pa.DictionaryArray.from_arrays([2, None, 0], ["NA", "unused", "A"]),
            "rank": pa.DictionaryArray.from_arrays([1, None, 0], [9, 10]),
            "digits": ["1.5", "NA", "2"],
            "nested": [[1], None, [2, 3]],
        }
    ),
    "types.parquet",
    row_group_size=2,
)

# A title across a sheet, a value merged across a row, and a fault in a column that is not used.
book = openpyxl.Workbook()
for row in [
    ["Soils"],
    ["lon", "lat", "z", "twin", "ratio"],
    *base[["lon", "lat", "z", "z", "elev"]].values.tolist(),
]:
    book.active.append(row)
book.active["E9"] = "#DIV/0!"
book.active.merge_cells("A1:E1")
book.active.merge_cells("C4:D4")
book.save("merged.xlsx")

# Points all over the area of each system, as PROJ places them without any grid file.
rows = []
for code, (west, south, east, north) in {
    32633: (9, 0, 21, 80),
    32721: (-60, -80, -54, 0),
    25832: (6, 47, 12, 58),
    26910: (-126, 35, -120, 49),
    3857: (-179, -84, 179, 84),
    3035: (-10, 35, 32, 70),
    5070: (-124, 25, -67, 49),
    27700: (-6, 50, 1.7, 58.6),
    2154: (-4, 43, 8, 51),
    3031: (-179, -89, 179, -60),
    3577: (114, -43, 153, -11),
    21781: (6, 46, 10.4, 47.7),
}.items():
    lon, lat = (own.ravel() for own in np.meshgrid(np.linspace(west, east, 5), np.linspace(south, north, 5)))
    x, y = Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
    rows.append(pd.DataFrame({"code": code, "lon": lon, "lat": lat, "x": x.round(3), "y": y.round(3)}))
pd.concat(rows).to_csv("../../../gis/tests/proj.csv", index=False)
