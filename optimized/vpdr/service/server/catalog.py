"""Which digests are served. It follows the folder, and has the executor hold just their segments."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vpdr.errors import VpdrError
from vpdr.index.storage.folder import SEGMENTS, IndexFolder, Snapshot
from vpdr.service.compute.executor import Executor
from vpdr.service.server.health import FolderHealth

_log = logging.getLogger(__name__)
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # seconds before what failed to load is tried again


class Catalog:
    """One index folder. One thread calls `refresh` and another `inspect`; any may call the rest."""

    def __init__(self, folder: IndexFolder, executor: Executor) -> None:
        self.folder = folder
        self.health = FolderHealth()
        self._executor = executor
        self._lock = threading.Lock()
        self._snapshots: dict[bytes, Snapshot] = {}
        self._in_use: Counter[Path] = Counter()
        self._failures: dict[bytes | None, tuple[float, float]] = {}  # the next attempt, and the last pause
        self._is_closed = False
        self._head = folder.head()
        self.current = self._load(self._head.current)
        self.refresh()
        self.inspect()

    def __len__(self) -> int:
        return len(self._snapshots)

    @property
    def trouble(self) -> str | None:
        """Why a new client could not search the current digest, in words that anyone may read."""
        if not self.health.is_sound:
            return "the files of an index are missing or damaged"
        if not all(self._executor.holds(segment.path) for segment in self.current.segments):
            return "a lost worker is being replaced"
        return None

    @property
    def is_up_to_date(self) -> bool:
        """False while an update is being loaded, or cannot be."""
        return self.current.digest == self._head.current

    def inspect(self) -> None:
        self.health.inspect(self.current)

    def find(self, digest: bytes) -> Snapshot | None:
        return self._snapshots.get(digest)

    def expects(self, digest: bytes) -> bool:
        """Whoever has just run an update knows its digest before the server has loaded it."""
        return digest in self.folder.head().served()

    @contextmanager
    def using(self, snapshot: Snapshot) -> Iterator[None]:
        """Keep its segments until a round has ended, even if its time runs out meanwhile."""
        paths = Counter(segment.path for segment in snapshot.segments)
        with self._lock:
            self._in_use += paths
        try:
            yield
        finally:
            with self._lock:
                self._in_use -= paths

    def refresh(self) -> None:
        """Whatever fails to load is logged, and harms nothing that is served already."""
        if self._is_due(None):
            with self._attempt(None, "cannot read the index"):
                self._head = self.folder.head()
        served = self._head.served()
        for digest in filter(self._is_due, served):
            with self._attempt(digest, f"cannot serve {digest.hex()}"):
                snapshot = self._load(digest)
                if digest == self._head.current:
                    self.current = snapshot
        for digest in self._snapshots.keys() - {self.current.digest, *served}:
            del self._snapshots[digest]
            _log.info("no longer serving %s", digest.hex())
        with self._lock:
            needed = set(self._in_use)
        self._executor.retain(self.folder.path / SEGMENTS, needed | self._paths())

    def close(self) -> None:
        """The server is about to stop its workers. A load that then breaks off is no fault to report."""
        self._is_closed = True

    def _paths(self) -> set[Path]:
        return {segment.path for snapshot in self._snapshots.values() for segment in snapshot.segments}

    def _load(self, digest: bytes) -> Snapshot:
        if snapshot := self._snapshots.get(digest):
            self._executor.load(snapshot.segments)
            return snapshot
        snapshot = self.folder.open(digest)
        snapshot.seal_key()  # the folder may have been replaced by one that needs another key
        checked = self._paths()
        snapshot.dictionary()  # each of these reads finds damage now, not when a client asks
        for number, segment in enumerate(snapshot.segments):
            snapshot.bitmaps(number)
            for table in segment.segment.tables:
                snapshot.table(number, table)
            for matrix in () if segment.path in checked else segment.segment.matrices:
                segment.hint(matrix)
        self._executor.load(snapshot.segments)
        self._snapshots[digest] = snapshot
        _log.info(
            "serving %s: %s chunks in %s", digest.hex(), f"{snapshot.manifest.chunks:,}", self.folder.path
        )
        return snapshot

    def _is_due(self, subject: bytes | None) -> bool:
        return subject not in self._failures or self._failures[subject][0] <= time.monotonic()

    @contextmanager
    def _attempt(self, subject: bytes | None, complaint: str) -> Iterator[None]:
        try:
            yield
        except (VpdrError, OSError) as error:
            _, last = self._failures.get(subject, (0, 0))
            pause = min(max(_FIRST_PAUSE, 2 * last), _LONGEST_PAUSE)
            self._failures[subject] = time.monotonic() + pause, pause
            if not self._is_closed:
                _log.error("%s: %s", complaint, error)
        else:
            self._failures.pop(subject, None)
