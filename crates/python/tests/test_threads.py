"""The interpreter's lock, Ctrl-C and forks."""

import multiprocessing
import os
import signal
import threading

import farmer
import psutil
import pytest
from conftest import wait_for

XY = ["east", "north"]


def test_python_runs_during_a_fit_and_an_interrupt_ends_its_threads(data):
    before = {thread.id for thread in psutil.Process().threads()}

    def fitting():
        return {thread.id for thread in psutil.Process().threads()} - before - {sender.native_id}

    def interrupt():
        wait_for(fitting)
        os.kill(os.getpid(), signal.SIGINT)

    # This thread can see the fit's only if the lock is free. The fit itself would take hours.
    sender = threading.Thread(target=interrupt)
    sender.start()
    with pytest.raises(KeyboardInterrupt):
        farmer.fit("y ~ x", data, XY, method="rsa", steps=1_000_000, subsample_size=600)
    sender.join()
    wait_for(lambda: not fitting())


def fit(data, threads=None):
    return farmer.fit("y ~ x", data, XY, threads=threads).to_dict()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_neither_a_fork_nor_the_number_of_threads_matters(data):
    expected = fit(data, threads=3)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(fit, (data,)).get(timeout=60) == expected == fit(data, threads=1)
