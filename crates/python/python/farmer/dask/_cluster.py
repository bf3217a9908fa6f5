"""farmer's rounds of tasks as Dask's futures."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

from distributed import Client, Future

from .. import _native
from .._progress import Bar

# An argument that is longer than this is held once on the cluster, and not sent with every task. That of a
# lone task goes with it, or Dask might bring the task's tile to the argument.
SHORT = 2000


def _work(inputs: list[bytes], argument: bytes, step: str) -> bytes:
    return _native.work(step, argument, inputs)


class Rounds:
    """What the compiled code calls to run tasks. Each is a pure function of its inputs, and nothing is
    scattered, so Dask can make again whatever a lost worker held."""

    def __init__(self, client: Client, progress: bool | None = None) -> None:
        self.client = client
        self.show = Bar(progress)
        self.started: WeakSet[Future[Any]] = WeakSet()
        self.abandoned = False
        # An interrupt arrives on another thread than the one that starts the tasks.
        self.lock = threading.Lock()

    def map(self, step: str, argument: bytes, inputs: list[list[Any]]) -> list[Any]:
        with self.lock:
            if self.abandoned:
                raise RuntimeError("the fit was abandoned")
            shared: Any = argument
            if len(argument) > SHORT and len(inputs) > 1:
                shared = self.client.submit(bytes, argument, key=f"farmer-argument-{uuid.uuid4().hex}")
            token = uuid.uuid4().hex
            keys = [(f"farmer-{step}-{token}", k) for k in range(len(inputs))]
            # Dask would hold a long keyword argument under a key that is the same for them all.
            arguments = [shared] * len(inputs)
            futures: list[Any] = self.client.map(_work, inputs, arguments, key=keys, step=step)
            self.started.update(futures)
            return futures

    def gather(self, handles: list[Any]) -> list[bytes]:
        return list(self.client.gather(handles))

    def abandon(self) -> None:
        """Drops every task, and starts no more."""
        with self.lock:
            self.abandoned = True
            # `Client.cancel` would cut the client off, once it met a task whose future had been let go.
            for future in list(self.started):
                future.release()


@contextmanager
def rounds(client: Client, progress: bool | None = None) -> Iterator[Rounds]:
    """Rounds whose tasks are all dropped by an error or an interrupt."""
    own = Rounds(client, progress)
    try:
        with own.show:
            yield own
    except BaseException:
        own.abandon()
        raise
