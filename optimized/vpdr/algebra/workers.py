"""Threads that share the work of one kernel, and its arrays."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import TypeVar

from vpdr.errors import InputError

_Result = TypeVar("_Result")
_Other = TypeVar("_Other")
_SMALLEST_PART = 100_000  # in field products: less than this is not worth waking a thread


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(count: int | None) -> None:
    if count is not None and count < 1:
        raise InputError(f"the number of workers must be at least 1, not {count}")


class Workers:
    """The calling thread and `count - 1` others. Safe under concurrent and nested callers."""

    def __init__(self, count: int | None = None) -> None:
        check_workers(count)
        self.count = count or available_cores()
        self._pool = ThreadPoolExecutor(max(1, self.count - 1), "vpdr-worker")

    def ranges(self, items: int, cost: int) -> list[tuple[int, int]]:
        """A long job has several for each worker, so that one who starts late or runs slowly takes fewer."""
        worthwhile = items * cost // _SMALLEST_PART
        each = min(max(1, worthwhile // (10 * self.count)), 16)
        parts = max(1, min(each * self.count, items, worthwhile))
        return list(pairwise(items * part // parts for part in range(parts + 1)))

    def split(self, items: int, cost: int, work: Callable[[int, int], _Result]) -> list[_Result]:
        """Run `work(start, stop)` over ranges that cover `items`, each item worth `cost` field products."""
        if self.count == 1 or items * cost < 2 * _SMALLEST_PART:  # most jobs of a proof are tiny
            return [work(0, items)]
        ranges = self.ranges(items, cost)
        waiting, results = iter(ranges), {}

        def drain() -> None:
            for bounds in waiting:
                results[bounds] = work(*bounds)

        futures = [self._pool.submit(drain) for _ in range(min(self.count, len(ranges)) - 1)]
        drain()
        for future in futures:
            if not future.cancel():  # no caller waits for a thread that is busy with another's job
                future.result()
        return [results[bounds] for bounds in ranges]

    def both(self, first: Callable[[], _Result], second: Callable[[], _Other]) -> tuple[_Result, _Other]:
        """Run two independent jobs, at once if a thread is free."""
        if self.count == 1:
            return first(), second()
        future = self._pool.submit(second)
        try:
            result = first()
        finally:
            if not future.cancel():  # it has started, and must end even if the first has failed
                wait([future])
        return result, (second() if future.cancelled() else future.result())


SERIAL = Workers(1)
