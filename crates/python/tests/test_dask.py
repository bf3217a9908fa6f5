"""Fits on two worker processes of this machine."""

import datetime
import decimal
import pickle
import signal

import dask.dataframe as dd
import farmer
import farmer.dask
import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rasterio
from conftest import ROOT, wait_for
from farmer.dask._client import local_client
from farmer.dask._cluster import Rounds

XY = ["east", "north"]
USPRECIP = {"formula": "anomaly ~ 1", "coords": ["lon", "lat"], "lonlat": True}


@pytest.fixture(scope="module")
def client():
    with local_client(n_workers=2) as client, client.cluster:
        yield client


@pytest.fixture(scope="module")
def model(client, usprecip):
    return farmer.dask.fit(data=dd.from_pandas(usprecip, npartitions=3), client=client, **USPRECIP)


def assert_pooled_alike(found, expected):
    found, expected = found.to_dict(), expected.to_dict()
    for key in ("n", "dropped_rows", "names", "blocks", "shac"):
        assert found[key] == expected[key]
    for name in ("bar", "fem", "rem"):
        assert found["estimates"][name] == expected["estimates"][name]


def test_the_pooled_estimates_are_equal_and_the_joint_one_is_close(model, usprecip):
    whole = farmer.fit(data=usprecip, **USPRECIP)
    assert_pooled_alike(model, whole)
    # Only a fit in one process looks for a better family.
    on_family, *others = whole.warnings
    assert "heavy tails" in on_family
    assert (model.recommended, model.warnings) == ("joint", others)
    assert (abs(model.tidy()["estimate"] - whole.tidy()["estimate"]) < 0.05 * whole.tidy()["se"]).all()
    assert pickle.loads(pickle.dumps(model)).summary() == model.summary()

    targets = usprecip[::20].assign(lon=usprecip["lon"] + 0.1, sd="mine")
    targets.loc[40, "lat"] = np.nan
    with pytest.warns(farmer.FarmerWarning, match="1 of 596 rows"):
        found = model.predict(dd.from_pandas(targets, npartitions=2), exceeds=0)
    found, expected = model.client.compute(found).result(), whole.predict(targets, exceeds=0)
    assert list(found.columns) == [*usprecip.columns, "sd_input", *expected.columns]
    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=0.02, rtol=0)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_counts_from_parquet_files_with_a_level_each(client, command, tmp_path, family):
    data = command.table("simulate", "--n", 900, "--family", family).assign(
        survey=np.repeat(["c", "a", "b"], 300)
    )
    for k in range(3):
        data[300 * k : 300 * k + 300].to_parquet(tmp_path / f"{k}.parquet", row_group_size=100)
    options = {"family": family, "trials": "trials" if family == "binomial" else None, "block_grid": (3, 3)}
    found = farmer.dask.fit("y ~ x + survey", tmp_path, XY, client=client, **options)
    whole = farmer.fit("y ~ x + survey", data, XY, no_joint=True, rounds=10, **options)
    assert_pooled_alike(found, whole)
    assert found.recommended == "common"
    pd.testing.assert_frame_equal(found.tidy(), whole.tidy())
    expected = whole.predict(data)
    mapped = client.compute(found.predict(tmp_path)).result().reset_index(drop=True)
    assert (abs(mapped["mean"] - expected["mean"]) < 0.05 * expected["sd"]).all()


def test_files_may_differ_in_types_that_widen_and_folders_give_a_column(client, data, tmp_path):
    early = data.index < 100
    data = data.assign(
        x=data["x"].mask(early, data["x"].round()),
        team=np.where(early, None, np.where(data.index % 2, "b", "a")),
        year=np.where(data.index < 400, 2020, 2021),
    )
    files = {
        "year=2020/0.parquet": data[:100].astype({"x": "int16"}).assign(team=None),
        "year=2020/1.parquet": data[100:400].astype({"team": "category"}),
        "year=2021/0.parquet": data[400:],
    }
    for name, rows in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        rows.drop(columns="year").to_parquet(tmp_path / name)
    found = farmer.dask.fit("y ~ x + team + year", tmp_path, XY, client=client, block_size=100)
    assert_pooled_alike(found, farmer.fit("y ~ x + team + year", data, XY, block_size=100))
    assert found.n == 600


def test_errors_name_the_file_and_the_row(client, data, tmp_path):
    def fit(data, **options):
        farmer.dask.fit("y ~ x", data, XY, client=client, **options)

    with pytest.raises(farmer.InputError, match="no Parquet files"):
        fit(tmp_path)
    data.to_parquet(tmp_path / "a.parquet")
    data.assign(x=data["x"].mask(data.index == 41, np.inf)).to_parquet(tmp_path / "b.parquet")
    with pytest.raises(farmer.InputError, match=r"b\.parquet, row 42: column `x`"):
        fit(tmp_path)
    data.drop(columns="x").to_parquet(tmp_path / "b.parquet")
    with pytest.raises(farmer.InputError, match=r"b\.parquet has no column `x`"):
        fit(tmp_path)
    data.assign(x="low").to_parquet(tmp_path / "b.parquet")
    with pytest.raises(
        farmer.InputError, match=r"b\.parquet: column `x` is of type \w*string, but of double"
    ):
        fit(tmp_path)
    (tmp_path / "c.txt").write_text("notes")
    with pytest.raises(farmer.InputError, match=r"c\.txt cannot be read as Parquet"):
        fit(tmp_path)
    with pytest.raises(FileNotFoundError):
        fit(tmp_path / "nowhere")
    with pytest.raises(farmer.InputError, match="no column `x`"):
        fit(data.drop(columns="x"))
    with pytest.raises(farmer.InputError, match='method="exact" is not available on a cluster'):
        fit(data, method="exact")


def test_a_worker_that_is_killed_in_mid_run_changes_nothing(client, model, usprecip, monkeypatch):
    start, rounds, killed = Rounds.map, [], []

    def sabotaged(self, step, argument, inputs):
        futures = start(self, step, argument, inputs)
        rounds.append(step)
        # While the blocks are fitted, while the tiles agree on the ordering, and between passes.
        if (step, rounds.count(step)) in [("blocks", 1), ("order", 41), ("pass", 2)]:
            client.wait_for_workers(2)
            (holder, *_), *_ = client.who_has(inputs[0][:1]).values()
            (nanny,) = (own for own in client.cluster.workers.values() if own.worker_address == holder)
            killed.append(nanny.pid)
            psutil.Process(nanny.pid).kill()
        return futures

    monkeypatch.setattr(Rounds, "map", sabotaged)
    found = farmer.dask.fit(data=dd.from_pandas(usprecip, npartitions=3), client=client, **USPRECIP)
    assert len(set(killed)) == 3
    assert found.to_dict() == model.to_dict()


def test_an_interrupt_cancels_the_tasks_and_leaves_the_cluster_usable(client, data, tmp_path, monkeypatch):
    start, cancelled = Rounds.map, []

    def interrupted(self, step, argument, inputs):
        futures = start(self, step, argument, inputs)
        if step == "pass" and not cancelled:
            cancelled.extend(futures)
            signal.raise_signal(signal.SIGINT)
            # Or a quick fit could end before the signal is seen.
            wait_for(lambda: self.abandoned)
        return futures

    # A path is the client's, whatever the folder of the workers.
    monkeypatch.chdir(tmp_path)
    data.to_parquet("data.parquet")
    monkeypatch.setattr(Rounds, "map", interrupted)
    with pytest.raises(KeyboardInterrupt):
        farmer.dask.fit("y ~ x", "data.parquet", XY, client=client)
    wait_for(lambda: not any(future.key in client.cluster.scheduler.tasks for future in cancelled))
    assert farmer.dask.fit("y ~ x", "data.parquet", XY, client=client).converged


def test_with_no_client_it_starts_one_on_loopback_and_stops_it(data):
    before = set(psutil.Process().children(recursive=True))
    with farmer.dask.fit("y ~ x", data, XY) as model:
        workers = [psutil.Process(pid) for pid in model.client.run(lambda: psutil.Process().pid).values()]
        sockets = [socket for process in [psutil.Process(), *workers] for socket in process.net_connections()]
        listening = {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}
        assert listening == {"127.0.0.1"}
        assert not before & set(workers)
        with farmer.dask.fit("y ~ 1", data, XY) as second:
            assert second.client is model.client
        second.close()
        found = model.predict(dd.from_pandas(data, npartitions=2)).compute()
        pd.testing.assert_frame_equal(found, model.predict(data))
    assert not psutil.wait_procs(workers, timeout=60)[1]
    with pytest.raises(farmer.InputError, match="closed"):
        model.predict(data)


def test_a_fit_is_saved_loaded_and_reported(model, usprecip, command, tmp_path):
    targets, files = (
        usprecip[:200].assign(lon=usprecip["lon"] + 0.1),
        [tmp_path / "whole", tmp_path / "light"],
    )
    expected = model.predict(targets)
    model.save(files[0])
    model.save(files[1], estimates_only=True)
    here = farmer.load(files[0], usprecip)
    assert here.to_dict() == model.to_dict()
    np.testing.assert_allclose(here.predict(targets), expected[["mean", "sd", "lower", "upper"]], atol=0.02)
    assert here.leave_one_out()["standardised"].std() == pytest.approx(1, abs=0.05)
    for file in files:
        with farmer.dask.load(file, usprecip, client=model.client) as again:
            pd.testing.assert_frame_equal(again.predict(targets), expected)
    with pytest.raises(farmer.InputError, match="other data"):
        farmer.dask.load(files[1], usprecip[:5000], client=model.client)

    command("report", files[0], "--out", tmp_path / "page.html")
    assert model.report().html == (tmp_path / "page.html").read_text("utf-8")
    assert "are of a sample" in model.report(rows=3000).html


def test_a_raster_is_predicted_on_the_cluster(client, tmp_path):
    carbon = ROOT / "examples" / "carbon"
    rasters = {"elevation": carbon / "elevation.tif", "cover": carbon / "cover.tif"}
    plots = gpd.read_file(carbon / "plots.gpkg")
    # Any model will do to read the rasters at the plots.
    rows = farmer.fit("carbon ~ elevation + cover", plots, raster=rasters)._rows.columns
    plots = plots.assign(elevation=dict(rows)["elevation"], cover=np.take(*dict(rows)["cover"][::-1]))
    plots.to_parquet(tmp_path / "plots.parquet")
    with farmer.dask.fit("carbon ~ elevation + cover", tmp_path / "plots.parquet", client=client) as model:
        assert model.crs == "EPSG:32633"
        asked = {"raster": rasters, "over": carbon / "districts.geojson", "exceeds": 5}
        expected = model.collect().predict_raster(**asked)
        np.testing.assert_allclose(model.predict_raster(**asked), expected, atol=0.05)
        with rasterio.open(model.predict(out=tmp_path / "map.tif", **asked)) as written:
            np.testing.assert_allclose(written.read(), expected, atol=0.05)

        for encoding in ("WKB", "geoarrow"):
            plots.to_crs(4326).to_parquet(tmp_path / "targets.parquet", geometry_encoding=encoding)
            found = client.compute(model.predict(tmp_path / "targets.parquet")).result()
            np.testing.assert_allclose(found["mean"], model.collect().predict(plots)["mean"], atol=0.05)
            assert list(found.columns[:-4]) == list(plots.columns)


def test_the_columns_of_parquet_keep_their_types(model, tmp_path):
    table = pa.table(
        {
            "Lon": [decimal.Decimal("-100.25"), None],
            "lat": [40.0, 41.0],
            "day": [datetime.date(2024, 1, 31), None],
            "bytes": [b"\xff", b""],
            "tags": [["a"], []],
        }
    )
    pq.write_table(table, tmp_path / "targets.parquet")
    with pytest.warns(farmer.FarmerWarning, match="so `Lon` is used"):
        found = model.predict(tmp_path / "targets.parquet")
    model.client.compute(found.to_parquet(tmp_path / "map", compute=False, write_index=False)).result()
    written = pq.read_table(tmp_path / "map")
    assert written.select(table.column_names).to_pylist() == table.to_pylist()
    assert (
        written["mean"][0].as_py()
        == model.predict(pd.DataFrame({"lon": [-100.25], "lat": [40.0]}))["mean"][0]
    )


def test_what_a_cluster_lacks_is_refused_by_name(model, usprecip):
    for name, value in {
        "by": "infill",
        "draws": 2,
        "component": "field",
        "over": "states.gpkg",
        "set": "a=1",
    }.items():
        with pytest.raises(farmer.InputError, match=f"`{name}` is .* on a cluster"):
            model.predict(usprecip, **{name: value})
    for owner, name in [(model, "resid"), (model, "plot"), (farmer.dask, "cv")]:
        with pytest.raises(farmer.InputError, match=f"`{name}` is not available on a cluster"):
            getattr(owner, name)
    with pytest.raises(farmer.InputError, match="`raster` is not available on a cluster"):
        farmer.dask.fit(data=usprecip, raster={"height": "dem.tif"}, client=model.client, **USPRECIP)
