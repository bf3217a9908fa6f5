"""The regressor."""

import farmer
import numpy as np
import pandas as pd
import polars as pl
import pytest
from farmer.sklearn import FarmerRegressor
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

XY = ["east", "north"]


@parametrize_with_checks([FarmerRegressor()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_it_predicts_as_the_formula_does(data):
    expected = farmer.fit("y ~ x", data, XY, kernel="matern").predict(data)
    features = data[["x", *XY]].assign(constant=1.0, twice=2 * data["x"])
    for regressor, given in [
        (FarmerRegressor(XY, kernel="matern"), features),
        (FarmerRegressor([1, 2], trend="x0").set_params(kernel="matern"), features.to_numpy()),
    ]:
        mean, sd = clone(regressor).fit(given, data["y"]).predict(given, return_std=True)
        np.testing.assert_array_equal(np.column_stack([mean, sd]), expected[["mean", "sd"]])


def test_a_grid_search_reaches_the_options(data):
    search = GridSearchCV(FarmerRegressor(XY), {"fix": [{"phi": 1e-3}, {"phi": 0.4}]}, cv=2)
    assert search.fit(data[["x", *XY]], data["y"]).best_params_ == {"fix": {"phi": 0.4}}
    with pytest.raises(ValueError, match="kernal"):
        FarmerRegressor().set_params(kernal="matern")
    with pytest.raises(ValueError, match="'lon'"):
        FarmerRegressor(["lon", "lat"]).fit(data[XY], data["y"])


def test_text_features_are_factors(data):
    data["soil"] = np.array(["sand", "clay", "loam"])[data.index % 3]
    features = data[[*XY, "soil", "x"]].assign(country="one", is_sand=data["soil"] == "sand")
    expected = farmer.fit("y ~ soil + x", data, XY).predict(data)["mean"]
    for given in (features, features.astype({"soil": object}), pl.from_pandas(features), features.to_numpy()):
        regressor = FarmerRegressor().fit(given, data["y"])
        np.testing.assert_array_equal(regressor.predict(given), expected)
        assert regressor.predict(given[1:2]) == pytest.approx(expected[1])
    with pytest.raises(ValueError, match="peat"):
        FarmerRegressor().fit(features, data["y"]).predict(features.assign(soil="peat"))


def test_only_the_features_that_an_option_names_leave_the_trend(data):
    features = data[[*XY, "x"]].rename(columns={"x": "matern"})
    regressor = FarmerRegressor(kernel="matern", varying="matern").fit(features, data["y"])
    assert list(regressor.model_.params.index) == ["(Intercept)", "matern"]


def test_a_feature_of_dates_can_be_the_time(data):
    dated = data.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(data)) % 4, "D"))
    options = {"time": "day", "kernel": "separable"}
    features = dated[[*XY, "x", "day"]]
    found = FarmerRegressor(**options).fit(features, dated["y"]).predict(features)
    np.testing.assert_array_equal(found, farmer.fit("y ~ x", dated, XY, **options).predict(dated)["mean"])


def test_counts_are_predicted_with_their_offset():
    counts = farmer.simulate(300, family="poisson").assign(hours=np.tile([1.0, 2.0, 4.0], 100))
    features = counts[[*XY, "hours"]]
    regressor = FarmerRegressor(trend="offset(log(hours))", family="poisson").fit(features, counts["y"])
    rates = regressor.model_.predict(features)["mean"]
    np.testing.assert_allclose(regressor.predict(features), rates * counts["hours"])
