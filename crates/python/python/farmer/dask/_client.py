"""Finding a client, or starting a cluster on this machine for as long as models need it."""

import atexit
from typing import Any

from distributed import Client, LocalCluster, default_client

LOOPBACK = "127.0.0.1"

# The clients that were started here, each with the number of open models that use it.
_users: dict[Client, int] = {}


def local_client(default: bool = False, **settings: Any) -> Client:
    """A client of new worker processes on this machine, one for each core. Nothing listens but on loopback."""
    cluster = LocalCluster(
        host=LOOPBACK,
        dashboard_address=None,
        worker_dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        threads_per_worker=1,
        **settings,
    )
    return Client(cluster, set_as_default=default)


def borrow(client: Client | None) -> Client:
    """That client, the current one, or a new one, to be given back by `release`."""
    if client is None:
        try:
            client = default_client()
        except ValueError:
            # Only as the current client can it compute the DataFrames that `predict` returns.
            client = local_client(default=True)
            _users[client] = 0
    if client in _users:
        _users[client] += 1
    return client


def release(client: Client) -> None:
    """Stops a cluster that was started here, once its last user is done."""
    if client in _users:
        _users[client] -= 1
        if not _users[client]:
            _stop(client)


def _stop(client: Client) -> None:
    cluster: Any = client.cluster
    del _users[client]
    client.close()
    cluster.close()


@atexit.register
def _stop_all() -> None:
    for client in list(_users):
        _stop(client)
