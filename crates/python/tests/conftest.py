"""The tests run against the installed package, and compare it with the `farmer` command."""

import io
import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[3]

os.environ["MPLBACKEND"] = "agg"
# A process that was started in the background would ignore Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


def read(source):
    return pd.read_csv(source, engine="pyarrow")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Command:
    def __init__(self):
        self.path = os.environ.get("FARMER_COMMAND") or shutil.which("farmer")
        assert self.path, "install the farmer command, or set FARMER_COMMAND to its path"

    def __call__(self, *arguments):
        done = subprocess.run([self.path, *map(str, arguments)], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"))

    def table(self, *arguments):
        return read(io.StringIO(self(*arguments)))


@pytest.fixture(scope="session")
def command():
    return Command()


@pytest.fixture(scope="session")
def usprecip_path():
    return ROOT / "examples" / "usprecip.csv"


@pytest.fixture(scope="session")
def usprecip(usprecip_path):
    return read(usprecip_path)


@pytest.fixture(scope="session")
def simulated(command):
    return command.table("simulate", "--n", 700, "--tau2", 0.3, "--phi", 0.4)


@pytest.fixture
def data(simulated):
    return simulated.copy()
