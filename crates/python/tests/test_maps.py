"""Rasters, polygons and reference systems."""

import farmer
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from conftest import ROOT
from rasterio.vrt import WarpedVRT

CARBON = ROOT / "examples" / "carbon"
DEM = CARBON / "elevation.tif"


@pytest.fixture(scope="module")
def plots():
    return gpd.read_file(CARBON / "plots.gpkg")


@pytest.fixture(scope="module")
def model(plots):
    return farmer.fit("carbon ~ elevation", plots, raster={"elevation": DEM})


@pytest.fixture
def dem():
    return rioxarray.open_rasterio(DEM).load()


def test_a_saved_model_remembers_its_system(plots, command, tmp_path):
    model = farmer.fit("carbon ~ 1", plots)
    model.save(path := tmp_path / "model")
    assert farmer.load(path).crs == "EPSG:32633"
    elsewhere = plots[:5].to_crs(3035)
    expected = model.predict(plots[:5])["mean"]
    np.testing.assert_allclose(farmer.load(path).predict(elsewhere)["mean"], expected, rtol=1e-7)
    elsewhere.to_file(tmp_path / "sites.gpkg")
    np.testing.assert_allclose(
        command.table("predict", path, "--at", tmp_path / "sites.gpkg")["mean"], expected, rtol=1e-5
    )


def test_every_kind_of_raster_gives_the_same_fit_and_map(plots, model, dem):
    expected = model.predict(raster={"elevation": DEM})
    packed = ((dem.astype(float) - 100) * 2).assign_attrs(scale_factor=0.5, add_offset=100)
    with rasterio.open(DEM) as dataset, WarpedVRT(dataset) as virtual:
        for raster in (
            dataset,
            rasterio.band(dataset, 1),
            virtual,
            dem,
            packed,
            dem.squeeze().T,
            dem[:, ::-1],
        ):
            own = farmer.fit("carbon ~ elevation", plots, raster={"elevation": raster})
            assert own.to_dict() == model.to_dict()
            found = own.predict(raster={"elevation": raster})
            np.testing.assert_allclose(found.sortby("y"), expected.sortby("y"), rtol=1e-9)
    np.testing.assert_allclose(model.predict(xr.Dataset({"elevation": dem})), expected)
    assert model.resid.equals(plots["carbon"].rename(None) - model.fittedvalues)


def test_a_map_is_georeferenced(model, dem, tmp_path):
    written = model.predict(raster={"elevation": dem}, exceeds=5, out=tmp_path / "map.tif")
    for raster in (dem, DEM):
        found = model.predict(raster={"elevation": raster}, exceeds=5)
        found.rio.to_raster(tmp_path / "again.tif")
        with rasterio.open(written) as ours, rasterio.open(tmp_path / "again.tif") as theirs:
            assert (ours.crs, ours.transform, ours.descriptions) == (
                theirs.crs,
                theirs.transform,
                theirs.descriptions,
            )
            np.testing.assert_allclose(ours.read(), theirs.read(), rtol=1e-6, atol=1e-30)
    assert (found.sel(band="mean") - dem.squeeze(drop=True)).shape == dem.shape[1:]

    cells = model.predict(grid=(4, 3), set={"elevation": 500})
    grid = model.predict_raster(grid=(4, 3), set={"elevation": 500})
    assert grid.rio.crs == "EPSG:32633"
    assert (
        grid.sel(band="sd").sel(x=cells["east"][5], y=cells["north"][5], method="nearest") == cells["sd"][5]
    )


def test_classes_and_gaps_of_a_data_array(plots, dem):
    codes = (dem > dem.median()).astype("int16").where(dem.x > dem.x[40], -1)
    zones = codes.assign_attrs(_FillValue=-1, flag_values=[0, 1], flag_meanings="low high")
    with pytest.warns(farmer.FarmerWarning, match="dropped"):
        model = farmer.fit("carbon ~ zone", plots, raster=zones.rename("zone"))
    assert list(model.params.index) == ["(Intercept)", "zonehigh"]
    assert (model.predict(raster={"zone": zones})[0].isnull() == (codes[0] == -1)).all()


def test_totals_keep_the_labels_and_the_shapes_of_their_regions(plots, model):
    districts = gpd.read_file(CARBON / "districts.geojson").assign(half=pd.Categorical(list("weee")))
    rasters = {"elevation": DEM}
    parts = model.predict(raster=rasters, over=districts.geometry)
    assert list(parts["region"]) == [1, 2, 3, 4]
    assert parts.geometry.equals(districts.geometry)
    halves = model.predict(raster=rasters, over=districts.to_crs(3035), label="half")
    assert halves["half"].equals(districts["half"][:2])
    np.testing.assert_allclose(halves["total"], [parts["total"][0], parts["total"][1:].sum()], rtol=2e-3)
    assert halves.area.sum() == pytest.approx(districts.to_crs(3035).area.sum(), rel=1e-3)

    sites = plots.assign(day=pd.Timestamp("2024-05-01") + pd.to_timedelta(plots.index % 2, "D"))
    by_day = model.predict(sites, raster=rasters, by="day")
    expected = model.predict(sites, raster=rasters)["mean"].groupby(sites["day"]).sum()
    assert list(by_day["day"]) == list(expected.index)
    np.testing.assert_allclose(by_day["total"], expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda dem: {"raster": dem}, "one name for each"),
        (lambda dem: {"raster": {"elevation": dem.values}}, "cannot be a ndarray"),
        (lambda dem: {"raster": {"elevation": xr.concat([dem, dem], "band")}}, "2 values of `band`"),
        (lambda dem: {"raster": {"elevation": dem.isel(x=[0, 1, 5])}}, "evenly spaced `x`"),
        (lambda dem: {"raster": {"elevation": dem.rename(x="i")}}, "give it coordinates x and y"),
        (lambda dem: {"raster": {"elevation": dem}, "out": "map.csv"}, "end its name in .tif"),
        (lambda dem: {"raster": {"elevation": DEM}, "out": DEM}, "is also an input"),
        (
            lambda dem: {"raster": {"elevation": dem}, "over": pd.DataFrame()},
            "give a GeoDataFrame of polygons",
        ),
        (lambda dem: {"grid": (2, 2)}, 'raster="elevation=FILE"'),
    ],
)
def test_bad_rasters_are_refused_by_name(model, dem, spoil, message):
    with pytest.raises(farmer.InputError, match=message):
        model.predict(**spoil(dem))
