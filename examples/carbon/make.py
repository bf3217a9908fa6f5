"""Simulates the files of docs/maps.md, and prints the true total of each district.

Needs geopandas, rasterio and scipy. Run it in this folder.
"""

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from pyproj import Transformer
from rasterio.transform import from_origin, rowcol, xy
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]
RNG = np.random.default_rng(1)
SURVEY, EUROPE, DEGREES = "EPSG:32633", "EPSG:3035", "EPSG:4326"
COVERS = ["", "crops", "grass", "forest"]


def moved(points: Floats, source: str, target: str) -> Floats:
    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*points.T))


def hills(points: Floats, seed: int, length: float) -> Floats:
    """A smooth surface of variance 1."""
    rng = np.random.default_rng(seed)
    return np.cos(points @ rng.normal(size=(2, 60)) / length + rng.uniform(0, 7, 60)).sum(1) / 30**0.5


def centres(transform: rasterio.Affine, width: int, height: int) -> Floats:
    rows, columns = np.divmod(np.arange(width * height), width)
    return np.column_stack(xy(transform, rows, columns))


def write(name: str, values: NDArray[np.generic], transform: rasterio.Affine, crs: str) -> None:
    height, width = values.shape
    profile = {"count": 1, "dtype": values.dtype, "nodata": 0, "compress": "deflate"}
    with rasterio.open(name, "w", "GTiff", width, height, crs=crs, transform=transform, **profile) as file:
        file.write(values, 1)


def main() -> None:
    # Elevation in cells of 500 m, and land cover in degrees, with no data on a lake.
    of_elevation = from_origin(4_660_000, 2_950_000, 500, 500)
    cells = centres(of_elevation, 100, 80)
    elevation = (520 + 110 * hills(cells, 2, 7000)).round().astype("int16").reshape(80, 100)
    write("elevation.tif", elevation, of_elevation, EUROPE)
    of_cover = from_origin(14.5, 49.6, 0.005, 0.005)
    places = moved(centres(of_cover, 200, 110), DEGREES, EUROPE)
    cover = np.digitize(hills(places, 3, 2500), [-0.3, 0.5]) + 1
    cover[np.hypot(*(places - [4_698_000, 2_921_000]).T) < 2500] = 0
    cover = cover.astype("uint8").reshape(110, 200)
    write("cover.tif", cover, of_cover, DEGREES)
    names = "".join(f"<Category>{name}</Category>" for name in COVERS)
    with open("cover.tif.aux.xml", "w") as file:
        band = f'<PAMRasterBand band="1"><CategoryNames>{names}</CategoryNames></PAMRasterBand>'
        print(f"<PAMDataset>{band}</PAMDataset>", file=file)

    # The truth at 600 plots and in every cell.
    everywhere = np.vstack([RNG.uniform([4_660_000, 2_910_000], [4_710_000, 2_950_000], (600, 2)), cells])
    heights = elevation[rowcol(of_elevation, *everywhere.T)]
    covers = cover[rowcol(of_cover, *moved(everywhere, EUROPE, DEGREES).T)]
    covariance = 0.09 * np.exp(-cdist(everywhere, everywhere) / 4000) + 0.02 * np.eye(len(everywhere))
    field = cholesky(covariance, lower=True) @ RNG.normal(size=len(everywhere))
    carbon = np.exp(1 + 0.001 * heights + np.array([np.nan, 0, 0.3, 0.5])[covers] + field)
    points = shapely.points(moved(everywhere[:600], EUROPE, SURVEY).round(1))
    plots = gpd.GeoDataFrame({"carbon": carbon[:600].round(2)}, geometry=points, crs=SURVEY).dropna()
    plots.to_file("plots.gpkg", layer="plots", SPATIAL_INDEX="NO")

    # Four districts. The town is a hole in one of them.
    def area(corners: list[tuple[float, float]]) -> shapely.Polygon:
        return shapely.Polygon(np.array(corners) * 1000 + [4_660_000, 2_910_000])

    town = area([(10, 22), (16, 21), (17, 27), (12, 29)])
    areas = {
        "West": area([(2, 9), (9, 2), (22, 3), (26, 19), (21, 37), (6, 38), (1, 26)]) - town,
        "North-east": area([(26, 19), (37, 22), (49, 20), (46, 36), (33, 39), (21, 37)]),
        "South-east": area([(22, 3), (40, 1), (48, 7), (49, 20), (37, 22), (26, 19)]),
        "Town": town,
    }
    districts = gpd.GeoDataFrame({"name": list(areas)}, geometry=list(areas.values()), crs=EUROPE)
    districts.to_crs(DEGREES).to_file("districts.geojson", RFC7946="YES", COORDINATE_PRECISION=5)
    for name, own in areas.items():
        print(name, round(0.25 * np.nansum(carbon[600:][shapely.contains_xy(own, *cells.T)])))


if __name__ == "__main__":
    main()
