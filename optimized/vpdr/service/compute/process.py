"""The compute process: it holds each matrix once, and shares one pool of threads among its tasks."""

import ctypes
import logging
import os
import platform
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NoReturn

import multiprocess

from vpdr.algebra.workers import Workers
from vpdr.errors import Unavailable, VpdrError
from vpdr.index.storage.segments import StoredSegment
from vpdr.protocol.manifest import MatrixName
from vpdr.service.compute.channel import Channel

if TYPE_CHECKING:
    from vpdr.matvec.server import MatrixServer

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # from malloc.h
_starting = threading.Lock()


def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"


class _Held:
    """Each method is a command. It takes a message's payload first, and returns the reply's."""

    def __init__(self, workers: int) -> None:
        self._workers = Workers(workers)
        self._segments: dict[Path, dict[MatrixName, MatrixServer]] = {}

    def load(self, _: memoryview, segment: StoredSegment) -> bytes:
        from vpdr.index.storage.loading import load_segment  # the prover's kernels load in this process only

        self._segments[segment.path] = load_segment(segment, self._workers)
        return b""

    def drop(self, _: memoryview, path: Path) -> bytes:
        del self._segments[path]
        if _has_glibc():  # which would keep a smaller segment's memory as scratch space
            ctypes.CDLL(None).malloc_trim(0)
        return b""

    def answer(self, upload: memoryview, path: Path, matrix: MatrixName, context: bytes, batch: int) -> bytes:
        if (segment := self._segments.get(path)) is None:
            raise Unavailable("the segment is no longer served")
        return segment[matrix].answer(context, upload, batch)


def _obey(channel: Channel, held: _Held) -> None:
    """The reply's header is the seconds that the command took, or its error."""
    (command, *arguments), payload = channel.receive()
    start = time.perf_counter()
    try:
        reply = getattr(held, command)(payload, *arguments)
    except VpdrError as error:
        channel.send(error)
    except (MemoryError, OSError) as error:
        channel.send(Unavailable(f"the compute process failed: {error or 'out of memory'}"))
    else:
        channel.send(time.perf_counter() - start, reply)


def _serve(channel: Channel, held: _Held) -> NoReturn:
    try:
        while True:
            _obey(channel, held)
    except (EOFError, ConnectionError):  # the server has gone
        os._exit(0)
    except BaseException:  # a bug: the server must see a death, not wait for ever on a silent channel
        traceback.print_exc()
        os._exit(1)


def reuse_scratch_memory() -> None:
    """By default glibc returns a task's arrays to the system, and the next task faults them in again."""
    if _has_glibc():
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)  # so that one thread reuses what another has freed
        mallopt(_MMAP_THRESHOLD, 2**25)  # the largest that it takes
        mallopt(_TOP_PAD, 2**28)  # spare room, from which still larger arrays come too
        mallopt(_TRIM_THRESHOLD, 2**29)


def _main(connections: Sequence[Any], workers: int) -> NoReturn:
    os.setpgid(0, 0)  # Ctrl-C is for the server, which still needs this process while it drains
    logging.basicConfig(format="%(message)s")  # for the notice that kernels are being compiled
    reuse_scratch_memory()
    held = _Held(workers)
    for connection in connections:
        threading.Thread(target=_serve, args=(Channel(connection), held), daemon=True).start()
    multiprocess.parent_process().join()
    os._exit(0)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Or else the child would run the caller's script again, and import all that it imports, torch too."""
    with _starting:
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            yield
        finally:
            sys.modules["__main__"] = main


def start(workers: int, channels: int) -> tuple[Any, Sequence[Any]]:
    """Start the process. Returns it, and the server's ends of its pipes."""
    spawning = multiprocess.get_context("spawn")
    ours, theirs = zip(*(spawning.Pipe() for _ in range(channels)), strict=True)
    process = spawning.Process(target=_main, args=(theirs, workers), name="vpdr-compute", daemon=True)
    with _main_module_hidden():
        process.start()
    for connection in theirs:
        connection.close()
    return process, ours
