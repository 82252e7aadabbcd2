"""A server's life. What is cheap to check comes first: the kernels are imported once the port is ours."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from vpdr.algebra.workers import available_cores
from vpdr.errors import InputError
from vpdr.service.server.corpora import name_folders, path_part
from vpdr.service.server.http.listener import listen, tls_context, url_of
from vpdr.service.server.http.tokens import Tokens
from vpdr.service.server.limits import Limits
from vpdr.text import counted

if TYPE_CHECKING:
    from vpdr.service.compute.executor import Executor
    from vpdr.service.server.catalog import Catalog
    from vpdr.service.server.http.metrics import Metrics

_log = logging.getLogger(__name__)
_Path = str | PathLike[str]
_DEFAULT_LIMITS = Limits()
_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.5, 2
_REST_FOR_WORK = 20  # so that watching a great many files takes little of a core


class Server:
    """A running server, as `serving` gives it. With one folder, `url` is what a client connects to."""

    def __init__(
        self, url: str, catalogs: Mapping[str, "Catalog"], executor: "Executor", metrics: "Metrics"
    ) -> None:
        self.url = url
        self._catalogs = catalogs
        self._executor = executor
        self._metrics = metrics

    @property
    def urls(self) -> dict[str, str]:
        """What a client connects to, by each folder's name."""
        if len(self._catalogs) == 1:
            return dict.fromkeys(self._catalogs, self.url)
        return {name: f"{self.url}/{path_part(name)}" for name in self._catalogs}

    @property
    def digests(self) -> dict[str, str]:
        """The current digest in hex, by each folder's name."""
        return {name: catalog.current.digest.hex() for name, catalog in self._catalogs.items()}

    @property
    def digest(self) -> str:
        """The current digest in hex. Raises InputError if there are several folders."""
        digest, *others = self.digests.values()
        if others:
            raise InputError("this server has several corpora: use `digests`")
        return digest

    @property
    def compute_pid(self) -> int | None:
        """The process that holds the matrices; None on Ray."""
        return self._executor.pid

    @property
    def compute_seconds(self) -> float:
        """The time that all tasks so far took, by the workers' own clocks."""
        return self._metrics.compute_seconds


def _repeat(chore: Callable[[], None], stopping: threading.Event) -> None:
    pause = _POLL_SECONDS
    while not stopping.wait(pause):
        start = time.thread_time()
        try:
            chore()
        except Exception:  # a bug, which must not end the following of updates
            _log.exception("a periodic task failed")
        pause = min(max(_POLL_SECONDS, _REST_FOR_WORK * (time.thread_time() - start)), _LONGEST_POLL_SECONDS)


def _start_chores(stack: ExitStack, chores: Sequence[Callable[[], None]], executor: "Executor") -> None:
    """Each on its own thread, so that a long load delays neither health nor the revoking of a token."""
    stopping = threading.Event()
    for chore in chores:
        watcher = threading.Thread(target=_repeat, args=(chore, stopping), name="vpdr-watch", daemon=True)
        watcher.start()
        stack.callback(watcher.join)
    stack.callback(executor.close)  # before the joins too, as it ends a load that is under way
    stack.callback(stopping.set)


def _start_executor(
    stack: ExitStack, workers: int | None, ray: str | None, replicas: int, limits: Limits
) -> "Executor":
    if ray is None:
        from vpdr.service.compute.local import LocalExecutor

        local = LocalExecutor(workers or available_cores(), limits.task_seconds, limits.hang_seconds)
        return stack.enter_context(closing(local))
    from vpdr.service.cluster.connection import connected

    stack.enter_context(connected(ray))
    from vpdr.service.cluster.executor import RayExecutor

    return stack.enter_context(closing(RayExecutor(workers, replicas, limits.task_seconds)))


def _paths(given: _Path | Sequence[_Path] | None) -> list[Path]:
    if isinstance(given, str | PathLike):
        return [Path(given)]
    return [Path(each) for each in given or ()]


def _check_choices(
    workers: int | None, ray: str | None, replicas: int, tokens: _Path | None, quota: int | None
) -> None:
    for name, count in (("workers", workers), ("replicas", replicas), ("documents in a quota", quota)):
        if count is not None and count < 1:
            raise InputError(f"the number of {name} must be at least 1, not {count}")
    if replicas > 1 and ray is None:
        raise InputError("replicas need a Ray cluster: add --ray")
    if quota is not None and tokens is None:
        raise InputError("a quota is counted for each token: add --tokens")


def _warn_of_unlimited(seats: Tokens | None) -> None:
    if seats is None or not seats.has_quotas:
        _log.warning("without --tokens and --quota, a client can open every sealed document in turn")
    elif count := seats.unlimited_seats:
        _log.warning("%s without a quota can open every sealed document in turn", counted(count, "seat"))


@contextmanager
def serving(
    folder: _Path | Sequence[_Path],
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    workers: int | None = None,
    tls: tuple[_Path, _Path] | None = None,
    tokens: _Path | None = None,
    ray: str | None = None,
    replicas: int = 1,
    limits: Limits = _DEFAULT_LIMITS,
    seal: _Path | Sequence[_Path] | None = None,
    quota: int | None = None,
    ledger: _Path | None = None,
) -> Iterator[Server]:
    """Serve indexes in the background. The server is ready on entry, and drains on exit.

    Args:
        folder: An index folder, or several. With several, each is served under a base path of its name.
        host: The address to listen on.
        port: 0 is any free one.
        workers: Threads that compute, for all folders together. By default, all cores.
        tls: A certificate chain and its key.
        tokens: A file of bearer tokens.
        ray: A Ray cluster's address, or "local".
        replicas: On Ray, the actors for each segment.
        limits: How much the server takes on.
        seal: The key's file of each sealed index, in any order. No other process gets a key, even on Ray.
        quota: The documents of sealed indexes that a token may open in a day, unless its line says otherwise.
        ledger: The file that keeps the quotas' counts. By default, the token file's path plus ".ledger".

    Returns:
        A context manager that gives the `Server`.

    Raises:
        InputError: A choice, a file or the port cannot be used.
        VerificationError: A file of an index is damaged.
        Unavailable: The workers or the cluster cannot be had.
    """
    _check_choices(workers, ray, replicas, tokens, quota)
    if ledger is not None and tokens is None:
        raise InputError("a ledger counts for each token: add --tokens")
    paths = name_folders(_paths(folder))
    context = tls_context(*map(Path, tls)) if tls else None
    seats = None if tokens is None else Tokens(Path(tokens), quota)
    with ExitStack() as stack:
        listener = stack.enter_context(listen(host, port))

        from vpdr.service.server.catalog import Catalog
        from vpdr.service.server.http.app import build_app
        from vpdr.service.server.http.connections import serving_http
        from vpdr.service.server.http.metrics import Metrics
        from vpdr.service.server.http.quotas import Quotas, open_ledger
        from vpdr.service.server.seals import unlock_folders

        indexes = unlock_folders(paths, _paths(seal))
        snapshots = [index.open() for index in indexes.values()]
        metrics = Metrics()
        quotas = Quotas(open_ledger(ledger, seats, snapshots) if seats else None, metrics)
        stack.callback(quotas.close)
        if seal:
            _warn_of_unlimited(seats)
        executor = _start_executor(stack, workers, ray, replicas, limits)
        catalogs = {name: Catalog(index, executor) for name, index in indexes.items()}
        chores = [chore for each in catalogs.values() for chore in (each.refresh, each.inspect)]
        _start_chores(stack, [*chores, seats.refresh] if seats else chores, executor)
        for catalog in catalogs.values():
            stack.callback(catalog.close)
        app = build_app(catalogs, executor, seats, quotas, limits, metrics)
        with serving_http(app, listener, context, limits):
            yield Server(url_of(listener, host, secure=context is not None), catalogs, executor, metrics)
