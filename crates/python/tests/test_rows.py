"""What a model says of its own rows, beside statsmodels and dense formulas."""

import pickle

import farmer
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.spatial.distance import cdist

XY = ["east", "north"]
HELD = {"sigma2": 1, "phi": 0.4, "tau2": 0.3}


def covariance(table):
    return np.exp(-cdist(table[XY], table[XY]) / 0.4) + 0.3 * np.eye(len(table))


def test_the_members_of_statsmodels(data):
    data = data[:200].assign(x=data["x"].mask(data.index == 5)).set_axis(range(1000, 1200))
    model, rows = farmer.fit("y ~ x", data, XY, fix=HELD), data.dropna()
    design = sm.add_constant(rows[["x"]]).rename(columns={"const": "(Intercept)"})
    theirs = sm.GLS(rows["y"], design, covariance(rows)).fit(cov_type="fixed scale")
    for name in ("params", "bse", "tvalues", "pvalues", "resid", "fittedvalues"):
        pd.testing.assert_series_equal(getattr(model, name), getattr(theirs, name), rtol=1e-5)
    pd.testing.assert_frame_equal(model.conf_int(0.1), theirs.conf_int(0.1))
    pd.testing.assert_frame_equal(model.cov_params(), theirs.cov_params())
    assert model.aic == pytest.approx(4 - 2 * model.llf)
    assert list(model.anova()["statistic"]) == pytest.approx(list(theirs.tvalues**2))

    # The model has its own copy of the rows.
    expected = pickle.loads(pickle.dumps(model))
    data.loc[:, "y"] = 0.0
    pd.testing.assert_frame_equal(model.leave_one_out(), expected.leave_one_out())


@pytest.mark.parametrize(("n", "tolerance"), [(200, 1e-6), (1500, 0.03)])
def test_leaving_out_is_universal_kriging_from_the_rest(n, tolerance):
    data = farmer.simulate(n, **HELD)
    design = np.column_stack([np.ones(n), data["x"]])
    # Dubrule's formula, with the coefficients estimated again.
    inverse = np.linalg.inv(np.block([[covariance(data), design], [design.T, np.zeros((2, 2))]]))[:n, :n]
    errors, sd = inverse @ data["y"] / np.diag(inverse), np.diag(inverse) ** -0.5
    found = farmer.fit("y ~ x", data, XY, fix=HELD).leave_one_out()
    np.testing.assert_allclose(found["mean"], data["y"] - errors, atol=tolerance)
    np.testing.assert_allclose(found["sd"], sd, atol=tolerance)
    np.testing.assert_allclose(found["standardised"], errors / sd, atol=2 * tolerance)


@pytest.mark.parametrize(
    "options",
    [
        {"family": "binomial", "trials": 20},
        {"family": "poisson"},
        {"family": "negative-binomial"},
        {"family": "gamma", "hurdle": True},
        {"family": "student-t"},
    ],
    ids=str,
)
def test_every_family_has_fitted_values_errors_and_replicates(options):
    data = farmer.simulate(600, phi=0.5, sigma2=0.5, **options)
    options = {**options, "trials": "trials" if "trials" in data else None}
    model = farmer.fit("y ~ x", data, XY, **options)
    rows, left_out = model.residuals(), model.leave_one_out()
    assert abs(rows["residual"].mean()) < 0.25 * rows["observed"].std()
    assert abs(left_out["standardised"].mean()) < 0.15
    assert left_out["standardised"].std() == pytest.approx(1, abs=0.15)

    # A row's own value plays no part in its prediction.
    held = model.tidy(scale="natural").query("kind == 'covariance'").set_index("term")["estimate"]
    rest = farmer.fit("y ~ x", data[1:], XY, fix=held.dropna().to_dict(), **options)
    np.testing.assert_allclose(
        left_out[:1][["mean", "sd"]], rest.predict(data[:1])[["mean", "sd"]], rtol=0.03
    )

    means = model.simulate(200, seed=1).mean()
    assert means.quantile(0.01) < data["y"].mean() < means.quantile(0.99)


def test_a_model_from_a_file_needs_its_rows(data, tmp_path):
    model = farmer.fit("y ~ x", data, XY)
    model.save(path := tmp_path / "model")
    with pytest.raises(farmer.InputError, match=r"farmer.load\(path, data\)"):
        farmer.load(path).residuals()
    pd.testing.assert_frame_equal(farmer.load(path, data).leave_one_out(), model.leave_one_out())


def test_plots_and_figures(data, tmp_path):
    from matplotlib import pyplot

    model = farmer.fit("y ~ s(x)", data, XY)
    titles = [ax.get_title() for ax in model.plot().axes if ax.get_title()]
    assert [title.split()[0] for title in titles] == [
        "Variogram",
        "Predicted",
        "Its",
        *["Leave-one-out"] * 2,
        "s(x)",
    ]
    figure, ax = pyplot.subplots()
    assert model.plot("smooths", ax=ax) is figure
    x, drawn = ax.lines[-1].get_data()
    np.testing.assert_allclose(drawn, model.predict({"x": x}, component="s(x)")["mean"], atol=1e-9)
    pyplot.close("all")

    model.report().save_figures(tmp_path / "figures")
    assert (tmp_path / "figures" / "smooth-1.svg").read_text().startswith("<svg")
