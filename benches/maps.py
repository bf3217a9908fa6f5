"""Times a large map from rasters beside a plain grid, and checks regional totals on real data.

`rasters` and `parquet` write their own files. `walker` and `pcod` read the folder that FARMER_DATA names.
"""

import argparse
import io
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from harness import build, processor, real_data, run_once, table
from rasterio.transform import from_origin
from rasterio.warp import transform_bounds

SIDE = 5000
RUNS = 3
SURVEY = "EPSG:32633"
# The square of the sites, in metres.
WEST, SOUTH, LENGTH = 400_000, 5_400_000, 150_000


def timed(farmer: Path, folder: Path, commands: dict[str, list[str]]) -> None:
    """Prints the median seconds and the most memory of some commands, which take turns."""
    rounds = [
        [run_once([str(farmer), *command], folder / "output") for command in commands.values()]
        for _ in range(RUNS)
    ]
    seconds = [statistics.median(own[k][0] for own in rounds) for k in range(len(commands))]
    rows = [
        [
            name,
            f"{seconds[k]:.2f}",
            f"{seconds[k] / seconds[0]:.2f}",
            f"{max(own[k][1] for own in rounds):.0f}",
        ]
        for k, name in enumerate(commands)
    ]
    table(["command", "seconds", "over the first", "MB"], rows)


def write_raster(path: Path, crs: str, side: int, kind: str, tiled: bool) -> None:
    """A rough surface over the sites, with a value in every cell."""
    west, south, east, north = transform_bounds(SURVEY, crs, WEST, SOUTH, WEST + LENGTH, SOUTH + LENGTH)
    # The first is the map, and the others must cover all of it.
    margin = 0 if side == SIDE else 0.15
    width, height = east - west, north - south
    cell = [(1 + 2 * margin) * length / side for length in (width, height)]
    place = from_origin(west - margin * width, north + margin * height, *cell)
    rng, along = np.random.default_rng(side), np.linspace(0, 40, side)
    profile = {"count": 1, "dtype": kind, "compress": "deflate", "tiled": tiled}
    with rasterio.open(path, "w", "GTiff", side, side, crs=crs, transform=place, **profile) as file:
        # In strips, since a child process starts with the memory of this one.
        for top in range(0, side, 256):
            rows = along[top : top + 256, None]
            values = 3 + np.sin(along) * np.cos(rows) + rng.uniform(-1, 1, (len(rows), side))
            file.write(values.astype(kind), 1, window=((top, top + len(rows)), (0, side)))


def rasters(farmer: Path, folder: Path) -> None:
    """25 million cells, from three rasters on different grids and in three systems."""
    given = []
    for name, crs, side, kind, tiled in [
        ("a", "EPSG:3035", SIDE, "float32", True),
        ("b", SURVEY, 6000, "float32", False),
        ("c", "EPSG:4326", 4000, "uint8", True),
    ]:
        write_raster(folder / f"{name}.tif", crs, side, kind, tiled)
        given += ["--raster", f"{name}={folder / name}.tif"]
    data = pd.read_csv(io.BytesIO(subprocess.check_output([farmer, "simulate", "--n", "20000"])))
    data = data.assign(east=WEST + data["east"] * LENGTH / 30, north=SOUTH + data["north"] * LENGTH / 30)
    data.assign(y=data["y"] - data["x"]).to_csv(folder / "data.csv", index=False)
    squares = [(WEST + 15_000 * (k % 10), SOUTH + 15_000 * (k // 10)) for k in range(100)]
    corners = [(0, 0), (15_000, 0), (15_000, 15_000), (0, 15_000), (0, 0)]
    shapes = [f"POLYGON (({', '.join(f'{x + u} {y + v}' for u, v in corners)}))" for x, y in squares]
    pd.DataFrame({"wkt": shapes}).to_csv(folder / "squares.csv", index=False)

    plain, full, out = (str(folder / name) for name in ("plain", "full", "map.tif"))
    fit = [str(farmer), "fit", str(folder / "data.csv"), "--coords", "east,north", "--crs", SURVEY]
    run_once([*fit, "--formula", "y ~ 1", "--out", plain], folder / "output")
    run_once([*fit, "--formula", "y ~ a + b + factor(c)", *given, "--out", full], folder / "output")
    commands = {
        "A plain grid": ["predict", plain, "--grid", f"{SIDE}x{SIDE}", "--out", out],
        "Three rasters": ["predict", full, *given, "--out", out],
        "Their totals over 100 polygons": ["predict", full, *given, "--over", str(folder / "squares.csv")],
    }
    timed(farmer, folder, commands)


def write_wide(folder: Path) -> None:
    """200 columns of 100,000 rows, as CSV and as Parquet."""
    data = pd.DataFrame(np.random.default_rng(1).random((100_000, 200)).round(6)).add_prefix("c")
    data.to_csv(folder / "wide.csv", index=False)
    data.to_parquet(folder / "wide.parquet")


def parquet(farmer: Path, folder: Path) -> None:
    """A variogram of three columns of a wide file."""
    # Elsewhere, since the peak memory of this process would count as that of every later command.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write_wide, folder).result()
    model = ["--formula", "c2 ~ 1", "--coords", "c0,c1", "--max-distance", "0.002"]
    timed(
        farmer,
        folder,
        {own: ["variogram", str(folder / own), *model] for own in ("wide.csv", "wide.parquet")},
    )


def fit_real(farmer: Path, folder: Path, data: str, model: list[str]) -> None:
    """Fits a real data set, and saves the model in the folder."""
    command = [str(farmer), "fit", str(real_data(data)), "--coords", "X,Y", *model]
    run_once([*command, "--out", str(folder / "model")], folder / "output")


def totals(farmer: Path, folder: Path, asked: list[str]) -> pd.DataFrame:
    """The regions of a prediction from that model."""
    run_once([str(farmer), "predict", str(folder / "model"), *asked], folder / "output")
    return pd.read_csv(folder / "output")


def walker(farmer: Path, folder: Path) -> None:
    """The coverage of the true means of square blocks of Walker Lake."""
    cells = pd.read_csv(real_data("walker-truth.csv"))
    sides = [10, 20, 60, 300]
    for side in sides:
        cells[f"by{side}"] = (cells["X"] - 1) // side * 100 + (cells["Y"] - 1) // side
    cells.to_csv(folder / "cells.csv", index=False)
    rows = []
    for model in [["V ~ 1"], ["sqrt(V) ~ 1"], ["V ~ 1", "--family", "compound-poisson"]]:
        row = [f"`{' '.join(model)}`"]
        fit_real(farmer, folder, "walker-sample.csv", ["--formula", *model])
        for column in (f"by{side}" for side in sides):
            asked = ["--at", str(folder / "cells.csv"), "--by", column, "--scale", "response"]
            found = totals(farmer, folder, asked).set_index(column)
            covered = cells.groupby(column)["V"].mean().between(found["lower"], found["upper"])
            first = found.iloc[0]
            whole = f"{first['mean']:.0f} ({first['lower']:.0f}, {first['upper']:.0f})"
            row.append(f"{covered.mean():.3f}" if len(found) > 1 else whole)
        rows.append(row)
    headings = [f"{cells[f'by{side}'].nunique()} blocks of {side} × {side}" for side in sides[:-1]]
    table(["model", *headings, f"the whole, truly {cells['V'].mean():.0f}"], rows)


def pcod(farmer: Path, folder: Path) -> None:
    """The tonnes of Pacific cod in each year, from densities in kg/km² and cells of 4 km²."""
    data, grid = pd.read_csv(real_data("pcod.csv")), real_data("pcod-grid.csv")
    years = ",".join(map(str, sorted(data["year"].unique())))
    asked = ["--at", str(grid), "--set", f"year={years}", "--set", "tonnes=0.004", "--weight", "tonnes"]
    asked += ["--by", "year", "--target", "signal"]
    model = ["--formula", "density ~ 0 + factor(year) + depth_scaled + depth_scaled2"]
    model += ["--time", "year", "--kernel", "exponential+separable", "--fix", "phi_time_2=0"]
    families = [["compound-poisson"], ["gamma", "--hurdle"]]
    columns = []
    for family in families:
        fit_real(farmer, folder, "pcod.csv", [*model, "--family", *family])
        found = totals(farmer, folder, asked)
        ends = zip(found["total"], found["total_lower"], found["total_upper"], strict=True)
        columns.append(["{:.0f} ({:.0f}, {:.0f})".format(*own) for own in ends])
    raised = data.groupby("year")["density"].mean() * 0.004 * len(pd.read_csv(grid))
    headings = ["year", *(f"`{' '.join(own)}`" for own in families), "the mean of the tows, raised"]
    table(headings, zip(years.split(","), *columns, raised.round().astype(int), strict=True))


JOBS: dict[str, Callable[[Path, Path], None]] = {
    job.__name__: job for job in (rasters, parquet, walker, pcod)
}


def main() -> None:
    """Runs the jobs that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="+", choices=JOBS)
    parser.add_argument("--farmer", type=Path, metavar="PATH", help="the binary [default: build it]")
    arguments = parser.parse_args()
    farmer = arguments.farmer.resolve() if arguments.farmer else build()
    print(f"On {processor()}.\n")
    for name in arguments.jobs:
        with tempfile.TemporaryDirectory() as folder:
            JOBS[name](farmer, Path(folder))


if __name__ == "__main__":
    main()
