"""The manual's examples run as they are printed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import rasterio
from conftest import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)

    def run(page):
        code = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
        names = {"__name__": "__main__"}
        exec("\n".join(code), names)  # noqa: S102
        return names

    return run


def test_the_cluster_example_runs(run, capsys):
    run("cluster.md")
    assert "Recommended estimate: joint" in capsys.readouterr().out


def test_the_script_has_the_numbers_of_the_command(run, command):
    script = run("python.md")
    rasters = [f"--raster={name}={path}" for name, path in script["rasters"].items()]
    ranking = command.json("compare", "examples/carbon/plots.gpkg", "--formula", script["formula"], *rasters)
    assert list(script["ranking"].table["bic"]) == [own["bic"] for own in ranking["candidates"]]

    winner = shlex.split(ranking["command"])[2:]
    assert script["model"].to_dict() == command.json("fit", *winner, "--out", "theirs.farmer")
    assert script["scores"].to_dict() == command.json("cv", *winner, "--spatial")

    regions = [
        "theirs.farmer",
        *rasters,
        "--over",
        "examples/carbon/districts.geojson",
        "--scale",
        "response",
    ]
    command("predict", *regions, "--out", "theirs.tif")
    with rasterio.open("theirs.tif") as theirs:
        np.testing.assert_array_equal(script["carbon"].astype("float32"), theirs.read())
    expected = command.table("predict", *regions, "--label", "name", "--weight", "cell_area")
    pd.testing.assert_frame_equal(pd.DataFrame(script["totals"].drop(columns="geometry")), expected)
