"""The same numbers as the command, and what a result shows of them."""

import pickle
import shlex
import warnings
from pathlib import Path

import farmer
import numpy as np
import pandas as pd
import pytest
from scipy import stats

XY = ["east", "north"]


@pytest.fixture(scope="module")
def model(simulated):
    return farmer.fit("y ~ x", simulated, XY)


def test_usprecip_gives_the_commands_json_and_summary(command, usprecip, usprecip_path):
    arguments = ["fit", usprecip_path, "--formula", "anomaly ~ 1", "--coords", "lon,lat", "--lonlat"]
    with pytest.warns(farmer.FarmerWarning) as caught:
        model = farmer.fit("anomaly ~ 1", usprecip, coords=["lon", "lat"], lonlat=True)
    assert model.to_dict() == command.json(*arguments)
    assert repr(model.summary()).startswith(command(*arguments))
    assert [str(warning.message) for warning in caught] == model.alerts
    assert caught[0].filename == __file__
    unwrapped = " ".join(repr(model.summary()).split())
    assert all(warning in unwrapped for warning in model.warnings)
    pooling = set(model.warnings) - set(model.alerts)
    assert pooling and all("bar, fem and rem" in warning for warning in pooling)


METHODS = ["farmer", "exact", "vecchia", "block-cl", "taper", "wls", "wcl", "tcl"]
DISPERSED = ["negative-binomial", "gamma", "beta", "compound-poisson", "student-t"]
CASES = [
    *(("", f"--method {method}", {"method": method}) for method in METHODS),
    ("", "--method subsemble --subsample-size 60 --design 1c", {"method": "subsemble", "subsample_size": 60, "design": "1c"}),
    ("", "--method rsa --steps 200 --subsample-size 50", {"method": "rsa", "steps": np.int64(200), "subsample_size": 50}),
    ("", "--kernel matern --smoothness 1 --fix tau2=0.1", {"kernel": "matern", "smoothness": 1, "fix": {"tau2": 0.1}}),
    ("", "--block-grid 3x2 --lambda free --no-joint", {"block_grid": (3, 2), "lambda_": "free", "no_joint": True}),
    ("", "--blocks 3 --rounds 5 --no-joint", {"blocks": 3, "rounds": 5, "no_joint": True}),
    ("", "--posterior --prior P(phi<0.1)=0.1 --posterior-draws 200", {"posterior": True, "prior": "P(phi<0.1)=0.1", "posterior_draws": 200}),
    ("--family binomial", "--family binomial --trials trials", {"family": "binomial", "trials": "trials"}),
    ("--family binomial --trials 1", "--family binomial --link cloglog", {"family": "binomial", "link": "cloglog"}),
    *((f"--family {name}", f"--family {name}", {"family": name}) for name in DISPERSED),
    ("--family gamma --hurdle", "--family gamma --hurdle --fix presence:phi=0.2", {"family": "gamma", "hurdle": True, "fix": {"presence:phi": 0.2}}),
    ("--detection-limit 0.5", "--censored censored", {"censored": "censored"}),
    ("--kernel cauchy", "--kernel cauchy", {"kernel": "cauchy"}),
    ("--family poisson", "--family poisson --fitter gee", {"family": "poisson", "fitter": "gee"}),
    ("--family poisson", "--family tweedie --fix power=1", {"family": "tweedie", "fix": "power=1"}),
    ("--family autologistic", "--family autologistic", {"family": "autologistic"}),
    ("--kernel matern-spacetime --times 2", "--time time --method vecchia", {"time": "time", "method": "vecchia"}),
    ("--kernel matern-spacetime --times 6", "--time time --method jcef", {"time": "time", "method": "jcef"}),
]  # fmt: skip


@pytest.mark.parametrize(("simulation", "flags", "options"), CASES, ids=[case[1] for case in CASES])
def test_every_family_and_method_is_the_commands(command, tmp_path, simulation, flags, options):
    data = command.table("simulate", "--n", 300, *shlex.split(simulation))
    data.to_csv(path := tmp_path / "data.csv", index=False)
    expected = command.json("fit", path, "--formula", "y ~ x", "--coords", "east,north", *shlex.split(flags))
    model = farmer.fit("y ~ x", data, XY, **options)
    assert model.to_dict() == expected
    assert list(model.tidy()["term"][: len(expected["names"])]) == expected["names"]
    assert np.isfinite(model.predict(data[:5]).to_numpy()).all()


def test_limits_in_text_and_the_scale_of_the_response(data):
    amounts = data.assign(z=np.exp(data["y"]).clip(lower=1), low=data["y"] < 0)
    flagged = farmer.fit("log(z) ~ x", amounts, XY, censored="low")
    written = amounts.assign(z=amounts["z"].map(repr).mask(amounts["low"], "<1"))
    assert farmer.fit("log(z) ~ x", written, XY).coef().equals(flagged.coef())
    logged, plain = (flagged.predict(data[:9], scale=scale, level=0.8) for scale in ("model", "response"))
    np.testing.assert_allclose(plain["mean"], np.exp(logged["mean"] + logged["sd"] ** 2 / 2))
    np.testing.assert_allclose(plain["upper"], np.exp(logged["mean"] + stats.norm.ppf(0.9) * logged["sd"]))


def test_tables_agree_with_the_json(model):
    fit = model.to_dict()
    for name in model.estimates:
        expected, tidy = pd.DataFrame(fit["estimates"][name]["parameters"]), model.tidy(name)
        columns = ["estimate", "se", "se_model", "lower", "upper"]
        assert tidy[columns].equals(expected[columns])
        np.testing.assert_allclose(np.diag(model.vcov(name)), tidy["se"] ** 2)
        quantile = (
            stats.t.ppf(0.9, expected["df"].fillna(np.inf)) if "df" in expected else stats.norm.ppf(0.9)
        )
        np.testing.assert_allclose(
            model.tidy(name, level=0.8)["upper"], tidy["estimate"] + quantile * tidy["se"]
        )
    assert model.coef().to_dict() == dict(zip(["(Intercept)", "x"], fit["model"]["coefficients"]))
    natural = model.tidy(scale="natural").set_index("term")["estimate"]
    assert natural["tau2"] == pytest.approx(fit["model"]["covariance"]["nugget"])
    assert model.blocks().query("term == 'x'")["estimate"].tolist() == [
        b["estimate"][1] for b in fit["blocks"]
    ]
    assert model.heterogeneity()["q"].tolist() == [test["q"] for test in fit["heterogeneity"]]
    assert (model.n, model.converged, model.loglik) == (700, True, fit["estimates"]["joint"]["loglik"])


def test_saved_models_pass_both_ways(command, model, data, tmp_path):
    data.to_csv(path := tmp_path / "data.csv", index=False)
    model.save(ours := tmp_path / "python.farmer")
    command(
        "fit",
        path,
        "--formula",
        "y ~ x",
        "--coords",
        "east,north",
        "--out",
        theirs := tmp_path / "command.farmer",
    )
    flags = ["--target", "signal", "--exceeds", 1, "--draws", 2, "--seed", 5]
    expected = command.table("predict", ours, "--at", path, *flags).drop(columns=data.columns)
    for other in (model, farmer.load(theirs), farmer.Model.load(ours), pickle.loads(pickle.dumps(model))):
        assert other.to_dict() == model.to_dict()
        pd.testing.assert_frame_equal(
            other.predict(data, target="signal", exceeds=1, draws=2, seed=5), expected, check_exact=True
        )


def test_the_model_of_the_first_format_opens(usprecip_path):
    model = farmer.load(usprecip_path.parents[1] / "tests" / "models" / "format-1.farmer")
    assert model.recommended in model.estimates


def test_a_grid_is_the_commands(command, data, tmp_path):
    model = farmer.fit("y ~ 1", data, XY)
    model.save(path := tmp_path / "model")
    expected = command.table("predict", path, "--grid", "4x3", "--bounds", "0,2,1,3")
    pd.testing.assert_frame_equal(model.predict(grid=(4, 3), bounds=(0, 2, 1, 3)), expected, check_exact=True)


def test_the_report_is_the_commands_and_both_show_in_a_notebook(command, data, tmp_path):
    model = farmer.fit("y ~ `<b>`", data.rename(columns={"x": "<b>"}), XY)
    model.save(tmp_path / "model")
    command("report", tmp_path / "model", "--out", tmp_path / "theirs.html")
    report = model.report(tmp_path / "ours.html")
    assert (
        report.html
        == (tmp_path / "ours.html").read_text("utf-8")
        == (tmp_path / "theirs.html").read_text("utf-8")
    )
    assert report._repr_html_().startswith("<iframe srcdoc=")
    assert "<table>" in model._repr_html_()
    assert "`<b>`" not in model._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbors": 5}, "did you mean `neighbours`"),
        ({"kernel": "matren"}, "`matern`"),
        ({"shac_bandwidth": float("nan")}, "`shac_bandwidth` cannot be"),
        ({"method": "exact", "blocks": 4}, '`blocks` does not apply to method="exact"'),
        ({"threads": -1}, "`threads` must be"),
        ({"family": "poisson"}, "the data, row 1, column `y`"),
    ],
)
def test_bad_options_are_value_errors_in_pythons_words(data, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        farmer.fit("y ~ x", data, XY, **options)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), farmer.InputError)


def test_other_failures_have_their_own_classes(model, data, tmp_path):
    islands = data.assign(y=data.index % 2, east=data["east"] + data.index % 2 * 100)
    with pytest.raises(farmer.FitError, match="every block failed"):
        farmer.fit("y ~ 1", islands, XY, blocks=2, no_joint=True)
    with pytest.raises(FileNotFoundError):
        model.save(tmp_path / "nowhere" / "model")
    with pytest.raises(FileNotFoundError):
        farmer.load(tmp_path / "nothing")
    with pytest.raises(farmer.InputError, match="not a farmer model"):
        farmer.load(__file__)
    with pytest.raises(farmer.InputError, match="either a table of targets or `grid`"):
        model.predict()
    data.loc[3, "x"] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("error", farmer.FarmerWarning)
        with pytest.raises(farmer.FarmerWarning, match="dropped 1 of 700 rows"):
            farmer.fit("y ~ x", data, XY)


def test_terms_their_tests_and_their_parts():
    data = pd.read_csv(Path(__file__).parents[2] / "cli/tests/data/terms.csv")
    model = farmer.fit("spatial ~ x + C(soil) + s(d) + (1|top)", data, ["e", "n"], varying="x")
    terms = model.terms().set_index("term")
    assert list(terms["kind"]) == ["fixed", "smooth", "random"]
    assert terms.loc["s(d)", "p_value"] < 1e-10 and np.isnan(terms.loc["(1|top)", "p_value"])
    assert model.tidy().query("kind == 'coefficient'")["p_value"].between(0, 1).all()
    assert model.aic < farmer.fit("spatial ~ x + soil", data, ["e", "n"]).aic - 100 and model.bic > model.aic

    assert len(model.predict(grid=(3, 2), component="x")) == 6
    curve = model.predict(data[["d"]], component="s(d)")["mean"]
    assert np.corrcoef(curve, np.sin(data["d"] / 25))[0, 1] > 0.98


def test_a_variance_that_follows_the_map(simulated):
    growth = np.exp(3 * simulated["east"] / simulated["east"].max())
    data = simulated.assign(y=(simulated["y"] - 1 - simulated["x"]) * growth)
    model = farmer.fit("y ~ x", data, XY, nonstationary=True)
    sill = model.predict(data[XY], component="sill")["mean"]
    assert np.corrcoef(np.log(sill), data["east"])[0, 1] > 0.9


def test_a_group_is_read_if_the_targets_have_it_and_the_dot_is_every_other_column():
    data = pd.read_csv(Path(__file__).parents[2] / "cli/tests/data/terms.csv")
    model = farmer.fit("np.log(count + 1) ~ (1|top)", data, ["e", "n"])
    assert (model.predict(data)["sd"] < model.predict(data[["e", "n"]])["sd"]).all()
    dotted = farmer.fit("spatial ~ .", data[["e", "n", "x", "d", "spatial"]], ["e", "n"])
    assert list(dotted.coef().index) == ["(Intercept)", "x", "d"]
