"""The jobs beside `fit` and `predict` give the command's numbers, and show their options."""

import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import farmer
import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import read

XY = ["east", "north"]


@pytest.fixture
def flags(tmp_path):
    def flags(table, name="data.csv"):
        table.to_csv(tmp_path / name, index=False)
        return [tmp_path / name, "--formula", "y ~ x", "--coords", "east,north"]

    return flags


def test_simulate_and_variogram(command, data, flags):
    found = farmer.simulate(
        60, family="binomial", kernel=["matern", "exponential"], sigma2=[1, 2], phi="0.1,1"
    )
    arguments = "--n 60 --family binomial --kernel matern+exponential --sigma2 1,2 --phi 0.1,1"
    pd.testing.assert_frame_equal(found, command.table("simulate", *arguments.split()), check_dtype=False)
    expected = command.table("variogram", *flags(data), "--bins", 8)
    pd.testing.assert_frame_equal(farmer.variogram("y ~ x", data, XY, bins=8), expected)
    with pytest.raises(farmer.InputError, match='`trials` needs family="binomial"'):
        farmer.simulate(10, trials=3)


def test_cv_has_the_scores_and_the_predictions_behind_them(command, data, flags, tmp_path):
    data = data.assign(site=data.index % 35, x=data["x"].mask(data.index == 3)).set_axis(data.index + 100)
    found = farmer.cv("y ~ x", data, XY, folds=3, group="site")
    arguments = ["cv", *flags(data), "--folds", 3, "--group", "site"]
    assert found.to_dict() == command.json(*arguments)
    assert repr(found) == command(*arguments, "--out", tmp_path / "out.csv")
    pd.testing.assert_frame_equal(
        found.predictions, read(tmp_path / "out.csv").iloc[:, 5:].set_axis(data.index)
    )
    assert found.rmse == pytest.approx(((data["y"] - found.predictions["mean"]) ** 2).mean() ** 0.5)
    assert (found.fold.groupby(data["site"]).nunique() == 1).all()

    tested = farmer.cv("y ~ x", data[:400], XY, test=pl.from_pandas(data[400:]))
    assert tested.predictions.equals(farmer.fit("y ~ x", data[:400], XY).predict(pl.from_pandas(data[400:])))
    with pytest.raises(farmer.InputError, match="did you mean `spatial`"):
        farmer.cv("y ~ x", data, XY, spacial=True)


def test_compare_gives_the_options_of_the_winner(command, data, flags):
    found = farmer.compare("y ~ x", data[:150], XY, folds=3)
    expected = command.json("compare", *flags(data[:150]), "--folds", 3)["candidates"]
    # The warnings name options as each language does.
    assert [{**own, "warnings": 0} for own in found.candidates] == [
        {**own, "warnings": 0} for own in expected
    ]
    assert farmer.fit("y ~ x", data[:150], XY, **found.best).loglik == found.candidates[0]["loglik"]
    methods = farmer.compare("y ~ x", data[:150], XY, methods=["exact", "wls"])
    assert list(methods.table["method"]) == ["exact", "wls"]


def test_owners_fit_one_model(command, data, tmp_path):
    owners = dict(list(data.groupby(np.where(data["east"] < data["east"].median(), "west", "east"))))
    files = [tmp_path / f"{name}.json" for name in owners]
    first = [farmer.summarise("y ~ x", owners[file.stem], XY, owner=file.stem, out=file) for file in files]
    pooled = farmer.combine(first, out=tmp_path / "estimate.json")
    assert pooled.to_dict() == command.json("combine", *files) == farmer.combine(*files).to_dict()
    assert pooled.estimate == json.loads((tmp_path / "estimate.json").read_text())
    while not pooled.settled:
        at = pickle.loads(pickle.dumps(pooled)).estimate
        pooled = farmer.combine(
            [farmer.summarise(data=own, owner=name, estimate=at) for name, own in owners.items()]
        )
    assert pooled.recommended == "common"
    assert pooled.params["x"] == pytest.approx(1, abs=0.2)


def test_blocks_from_anywhere_are_pooled():
    blocks = [{"centroid": [k, 0], "estimate": [k], "information": [[k + 1]]} for k in range(4)]
    pooled = farmer.combine({"names": ["slope"], "blocks": blocks})
    assert pooled.tidy("fem")["estimate"][0] == pytest.approx(20 / 10)
    assert list(pooled.blocks()["centroid_1"]) == [0, 1, 2, 3]
    assert "slope" in pooled._repr_html_()


def test_a_loose_match_of_a_name_gets_a_warning(data):
    upper = data.rename(columns={"x": "X"})
    for job in (farmer.fit, farmer.cv, farmer.variogram, farmer.fit("y ~ x", data, XY).predict):
        with pytest.warns(farmer.FarmerWarning, match="is called `x`, so `X` is used"):
            job(*([upper] if inspect.ismethod(job) else ["y ~ x", upper, XY]))


def test_every_flag_of_the_command_is_in_a_signature_and_in_its_help(command):
    of_files = "json out report posterior_out na delimiter decimal encoding skip sheet date_order at help"
    for name in ["fit", "cv", "compare", "variogram", "simulate", "summarise", "combine", "predict"]:
        function = getattr(farmer.Model if name == "predict" else farmer, name)
        lines = [
            line.strip() for line in command(name, "-h").splitlines() if line.startswith(("  -", "      --"))
        ]
        flags = {line.split("--")[1].split()[0].replace("-", "_") for line in lines} - {"threads"}
        parameters = {own.rstrip("_") for own in inspect.signature(function).parameters}
        assert flags - set(of_files.split()) <= parameters, name
    assert "kernel: The kernel; exponential by default" in farmer.fit.__doc__


def test_long_work_shows_its_progress(data, capsys, monkeypatch):
    def write_and_stop(text):
        shown.append(text)
        if len(shown) == 1:
            raise KeyboardInterrupt

    shown = []
    monkeypatch.setattr(sys.stderr, "write", write_and_stop)
    with pytest.raises(KeyboardInterrupt):
        farmer.fit("y ~ x", data, XY, method="rsa", steps=10**6, progress=True)
    assert shown[0].startswith("\r") and shown[0].endswith("%, 1 s")


def test_the_wheel_has_the_command(command):
    own = Path(sys.executable).with_name("farmer")
    simulated = subprocess.run([own, "simulate", "--n", "20"], capture_output=True, text=True, check=True)
    assert simulated.stdout == command("simulate", "--n", 20)
    refused = subprocess.run([own, "simulate", "--trials", "3"], capture_output=True, text=True, check=False)
    assert (refused.returncode, refused.stderr) == (2, "error: --trials needs --family binomial\n")
