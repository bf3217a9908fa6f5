"""farmer's rounds of tasks as Dask's futures."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

from distributed import Client, Future, LocalCluster

from .. import _native

LOOPBACK = "127.0.0.1"
# An argument that is longer than this is held once on the cluster, and not sent with every task.
SHORT = 2000


def local_client(**settings: Any) -> Client:
    """A client of new worker processes on this machine, one for each core. Nothing listens but on loopback."""
    cluster = LocalCluster(
        host=LOOPBACK,
        dashboard_address=None,
        worker_dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        threads_per_worker=1,
        **settings,
    )
    return Client(cluster, set_as_default=False)


def _work(inputs: list[bytes], step: str, argument: bytes) -> bytes:
    return _native.work(step, argument, inputs)


class Rounds:
    """What the compiled code calls to run tasks. Each is a pure function of its inputs, and nothing is
    scattered, so Dask can make again whatever a lost worker held."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.started: WeakSet[Future[Any]] = WeakSet()
        self.abandoned = False

    def map(self, step: str, argument: bytes, inputs: list[list[Any]]) -> list[Any]:
        if self.abandoned:
            raise RuntimeError("the fit was abandoned")
        shared: Any = argument
        if len(argument) > SHORT and len(inputs) > 1:
            shared = self.client.submit(bytes, argument, key=f"farmer-argument-{uuid.uuid4().hex}")
        token = uuid.uuid4().hex
        keys = [(f"farmer-{step}-{token}", k) for k in range(len(inputs))]
        futures: list[Any] = self.client.map(_work, inputs, key=keys, step=step, argument=shared)
        self.started.update(futures)
        return futures

    def gather(self, handles: list[Any]) -> list[bytes]:
        return list(self.client.gather(handles))


@contextmanager
def rounds(client: Client) -> Iterator[Rounds]:
    """Rounds whose tasks are all cancelled by an error or an interrupt."""
    own = Rounds(client)
    try:
        yield own
    except BaseException:
        own.abandoned = True
        if client.status == "running":
            client.cancel(list(own.started))
        raise
