"""Every kind of table gives the same fit."""

import farmer
import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pytest

XY = ["east", "north"]


def numbers(model):
    return model.tidy()[["estimate", "se"]].to_numpy()


@pytest.fixture
def small(data):
    return data[:200].copy()


def test_arrays_and_tables_agree(small):
    expected, array = farmer.fit("y ~ x", small, XY), small.to_numpy()
    swapped = {name: column.to_numpy().astype(">f8") for name, column in small.items()}
    for table, coords, columns in [
        (pl.from_pandas(small), XY, None),
        (small.convert_dtypes(dtype_backend="pyarrow"), "east,north", None),
        (small.to_records(), tuple(XY), None),
        (small.to_dict("list"), XY, None),
        (swapped, XY, None),
        (array, XY, small.columns),
        (np.asfortranarray(array)[:, 2:], array[:, :2], ["x", "y"]),
    ]:
        model, points = (
            farmer.fit("y ~ x", table, coords, columns=columns),
            coords if np.ndim(coords) == 2 else None,
        )
        assert model.to_dict() == expected.to_dict()
        found = model.predict(table, coords=points, columns=columns)
        assert isinstance(found, pl.DataFrame if isinstance(table, pl.DataFrame) else pd.DataFrame)
        np.testing.assert_array_equal(found.to_numpy(), expected.predict(small).to_numpy())


def test_columns_in_any_layout_of_memory_are_read_alike(small):
    expected = farmer.fit("y ~ x", small, XY)
    records = small.assign(flag=True).to_records(index=False)
    assert records.strides[0] % 8 != 0
    views = {
        "packed": lambda name: records[name],
        "misaligned": lambda name: np.frombuffer(b"." + records[name].tobytes(), offset=1),
        "backwards": lambda name: records[name][::-1].copy()[::-1],
    }
    for layout, view in views.items():
        table = pd.DataFrame({name: view(name) for name in small}, copy=False)
        model = farmer.fit("y ~ x", table, XY)
        assert model.to_dict() == expected.to_dict(), layout
        pd.testing.assert_frame_equal(model.predict(table), expected.predict(small))


def test_text_logicals_dates_and_gaps_are_read_as_the_command_reads_them(command, small, tmp_path):
    rows = np.arange(200)
    small["soil"] = pd.Series(np.array(["sand", "Clay", "loam"])[rows % 3]).mask(rows == 5)
    small["wet"] = pd.array(np.where(rows == 6, None, rows % 7 < 3), dtype="boolean")
    small["plot"] = pd.array(np.where(rows == 7, None, rows % 4 + 8), dtype="Int16")
    small["day"] = pd.Timestamp("2024-01-01", tz="Asia/Tokyo") + pd.to_timedelta(rows % 5 * 30, "h")
    small["unused"] = [[row] for row in rows]
    formula = "y ~ soil + wet + factor(plot)"
    written = small.assign(wet=small["wet"].astype("string").str.upper())
    written.to_csv(path := tmp_path / "data.csv", index=False)
    expected = command.json("fit", path, "--formula", formula, "--coords", "east,north", "--time", "day")
    assert expected["dropped_rows"] == 3
    for table in (
        small,
        small.astype({"soil": object, "wet": object, "plot": object}),
        pl.from_pandas(small),
    ):
        assert farmer.fit(formula, table, XY, time="day").to_dict() == expected


def test_declared_categories_set_the_reference_and_a_logical_is_a_response(small):
    levels = ["low", "mid", "high", "never"]
    small["dose"] = pd.Categorical.from_codes(np.arange(200) % 3, levels)
    enum = pl.from_pandas(small.astype({"dose": str})).with_columns(pl.col("dose").cast(pl.Enum(levels)))
    for table in (small, enum):
        assert list(farmer.fit("y ~ dose", table, XY).coef().index) == ["(Intercept)", "dosemid", "dosehigh"]
    truths = small.assign(y=small["y"] > 1)
    fits = [
        farmer.fit("y ~ x", table, XY, family="binomial") for table in (truths, truths.astype({"y": int}))
    ]
    assert fits[0].to_dict() == fits[1].to_dict()


def test_predictions_keep_the_index_and_mark_incomplete_rows(small):
    model, targets = farmer.fit("y ~ x", small, XY), small.iloc[[9, 3, 3]].assign(x=[0.1, np.nan, 0.3])
    with pytest.warns(farmer.FarmerWarning, match="1 of 3 rows"):
        found = model.predict(targets)
    assert list(found.index) == [9, 3, 3]
    assert found["sd"].isna().tolist() == [False, True, False]
    assert model.predict(pl.from_pandas(targets))["sd"].is_null().to_list() == [False, True, False]
    assert model.predict(targets[:0]).shape == (0, 4)


def test_geometry_gives_the_coordinates_and_targets_are_reprojected(usprecip):
    table = usprecip[:300]
    points = gpd.GeoDataFrame(table[["anomaly"]], geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326)
    model = farmer.fit("anomaly ~ 1", points)
    assert model.to_dict() == farmer.fit("anomaly ~ 1", table, ["lon", "lat"], lonlat=True).to_dict()
    projected = points.to_crs(5070)
    flat = farmer.fit("anomaly ~ 1", projected)
    assert not flat.options["lonlat"]
    for fitted in (model, flat):
        found = fitted.predict(projected[:9])
        np.testing.assert_allclose(found["mean"], fitted.predict(points[:9])["mean"], atol=1e-6)
        assert found.geometry.equals(projected.geometry[:9])
    with pytest.raises(farmer.InputError, match="row 1, column `geometry`: a Polygon is not a point"):
        farmer.fit("anomaly ~ 1", projected.set_geometry(projected.buffer(1)))


def test_coordinates_from_an_array_do_not_displace_a_covariate(small):
    model = farmer.fit("y ~ east", {"y": small["y"], "east": small["x"]}, small[XY])
    np.testing.assert_array_equal(numbers(model), numbers(farmer.fit("y ~ x", small, XY)))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="x"), "no column `x`"),
        (lambda table: table.assign(x=table["x"].mask(table.index == 4, np.inf)), "row 5: column `x`"),
        (
            lambda table: table.assign(x=table["x"].astype(object).mask(table.index == 4, "oops")),
            "row 5: column `x`",
        ),
        (lambda table: table.assign(x=table["x"] * 1j), "column `x` holds complex"),
        (lambda table: table.assign(x=[[1]] * 200), "column `x` holds"),
        (lambda table: pd.concat([table, table["x"]], axis=1), "`x`"),
        (lambda table: {**table, "x": [1.0, 2.0]}, "column `x` has 2 rows"),
        (lambda table: {**table, "x": 1.0}, "one-dimensional"),
        (lambda table: table[:0], "0 "),
        (lambda table: pl.from_pandas(table).lazy(), "collect"),
        (lambda table: "data.csv", "cannot be a str"),
    ],
)
def test_bad_tables_are_refused_by_name(small, spoil, message):
    with pytest.raises(farmer.InputError, match=message):
        farmer.fit("y ~ x", spoil(small), XY)


def test_the_labels_of_pandas_are_heeded(data):
    model = farmer.fit("y ~ x", data, XY)
    assert model.predict(data[["x"]], coords=data[XY[::-1]]).equals(model.predict(data))
    with pytest.warns(farmer.FarmerWarning, match="different indexes"):
        model.predict(data[["x"]][::-1], coords=data[XY])
    with pytest.warns(farmer.FarmerWarning, match="different indexes"):
        model.predict({"x": data["x"][::-1], "east": data["east"], "north": data["north"]})
