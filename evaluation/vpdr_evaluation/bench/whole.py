"""Builds and whole queries as users run them: the real commands, a folder on disk, and HTTP."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

import vpdr
from vpdr.algebra.workers import Workers
from vpdr.errors import VpdrError
from vpdr.index.storage.folder import IndexFolder
from vpdr.proof.hashing import hash_bytes
from vpdr.protocol.manifest import Manifest
from vpdr.service.server import Server
from vpdr_evaluation.bench import peers
from vpdr_evaluation.bench.corpus import SyntheticCorpus
from vpdr_evaluation.bench.timing import Peak, peak_memory, require, timed
from vpdr_evaluation.results import Figures


def _command(*arguments: object, gauge: bool = True) -> tuple[str, float, int]:
    """Run `vpdr`, and return its output, its seconds and its peak memory."""
    words = [sys.executable, "-m", "vpdr", *map(str, arguments)]
    with (
        subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process,
        peak_memory(process.pid) if gauge else nullcontext(Peak()) as peak,
    ):
        seconds, (output, errors) = timed(process.communicate)
    if process.returncode:
        raise VpdrError(f"vpdr {arguments[0]} failed: {errors.strip().rpartition(chr(10))[2]}")
    return output, seconds, peak.size


@dataclass(frozen=True)
class BuiltIndex:
    corpus: SyntheticCorpus
    path: Path
    digest: str
    manifest: Manifest
    scores: NDArray[np.int64]
    figures: Figures


@contextmanager
def built(corpus: SyntheticCorpus, *options: object) -> Iterator[BuiltIndex]:
    """An index that `vpdr index` builds with these options, and that is removed afterwards."""
    with tempfile.TemporaryDirectory(dir=corpus.folder) as folder:
        path = Path(folder) / "index"
        corpus.read_through()
        output, seconds, memory = _command(
            "index", corpus.documents, "--embeddings", corpus.embeddings, "--out", path, *options
        )
        manifest = IndexFolder(path).open().manifest
        figures = {
            "chunks": corpus.size,
            "text": corpus.texts.kind,
            "segments": len(manifest.segments),
            "hint_bytes": manifest.hint_size,
            "build_seconds": seconds,
            "build_memory": memory,
            "disk_bytes": sum(file.stat().st_size for file in path.rglob("*")),
        }
        yield BuiltIndex(corpus, path, output.strip(), manifest, corpus.scores(manifest.quantizer), figures)


def _query(index: BuiltIndex, server: Server, searcher: vpdr.Searcher, k: int) -> Figures:
    before = server.compute_seconds
    result = searcher.search(index.corpus.question, k)
    require(index.corpus.are_the_best(result.hits, index.scores, k), f"a query for {k} passages")
    row = {
        "k": k,
        "seconds": result.seconds,
        "bytes_up": result.traffic.up,
        "bytes_down": result.traffic.down,
    }
    if len(index.manifest.segments) > 1:  # segments overlap each other and the client: no split is true
        return row
    computing = server.compute_seconds - before
    return row | {"server_seconds": computing, "client_seconds": result.seconds - computing}


def _in_turn(settings: Sequence[Callable[[], Figures]], repeats: int) -> list[Figures]:
    """Each one's medians, after a warm-up. They take turns, so that a drifting machine treats them alike."""
    turns = [[measure() for measure in settings] for _ in range(repeats + 1)][1:]
    return [
        {name: median_low(run[name] for run in runs) for name in runs[0]} for runs in zip(*turns, strict=True)
    ]


def queries(
    index: BuiltIndex, server: Server, ks: Sequence[int], repeats: int, hint_memory: int | None = None
) -> list[Figures]:
    with vpdr.connect(server.url, digest=index.digest, hint_memory=hint_memory) as searcher:
        return _in_turn([partial(_query, index, server, searcher, k) for k in ks], repeats)


def against_the_scan(index: BuiltIndex, repeats: int) -> Figures:
    """The server's time for one passage in units of the scan, with which it takes turns."""
    scan = peers.scan(index.corpus)
    with vpdr.serve(index.path) as server, vpdr.connect(server.url, digest=index.digest) as searcher:
        ours, floor = _in_turn([partial(_query, index, server, searcher, 1), scan], repeats)
    server_seconds = ours.get("server_seconds", ours["seconds"])  # with several segments, the whole query
    return {"scan_seconds": floor["seconds"], "server_scans": server_seconds / floor["seconds"]}


def side_by_side(indexes: Sequence[BuiltIndex], k: int, repeats: int) -> list[Figures]:
    """A query's figures on each index, with all their servers up at once."""
    with ExitStack() as stack:
        settings = []
        for index in indexes:
            server = stack.enter_context(vpdr.serve(index.path))
            searcher = stack.enter_context(vpdr.connect(server.url, digest=index.digest))
            settings.append(partial(_query, index, server, searcher, k))
        return _in_turn(settings, repeats)


def _hashing(workers: Workers) -> Figures:
    """A job with no serial part and no traffic to memory: a control for what more cores are worth."""
    block = bytes(2**18)

    def work(start: int, stop: int) -> set[bytes]:
        return {hash_bytes("bench", block) for _ in range(start, stop)}

    seconds, parts = timed(lambda: workers.split(1024, len(block), work))
    require(all(part == work(0, 1) for part in parts), "the hashes")
    return {"seconds": seconds}


def one_worker_against_all(index: BuiltIndex, repeats: int) -> Figures:
    """A server and a client with one worker each, beside a pair that have all."""
    with (
        vpdr.serve(index.path) as server,
        vpdr.serve(index.path, workers=1) as slow_server,
        vpdr.connect(slow_server.url, digest=index.digest, workers=1) as slow_searcher,
        vpdr.connect(server.url, digest=index.digest) as searcher,
    ):
        pairs = (slow_server, slow_searcher), (server, searcher)
        controls = [partial(_hashing, Workers(count)) for count in (1, None)]
        one, every, one_hashing, every_hashing = _in_turn(
            [*(partial(_query, index, *pair, 1) for pair in pairs), *controls], repeats
        )
    return {
        "query_speedup": one["seconds"] / every["seconds"],
        "server_speedup": one["server_seconds"] / every["server_seconds"],
        "hashing_speedup": one_hashing["seconds"] / every_hashing["seconds"],
    }


def processes(index: BuiltIndex, server: Server, k: int) -> Figures:
    """A `vpdr search` process that finds its hints in the cache, and the memory of both ends."""
    vector = index.corpus.question_file
    search = "search", server.url, "--digest", index.digest, "--vector", vector, "-k", k, "--json"
    with peak_memory(server.compute_pid or 0) as server_peak:
        gauged = _command(*search)
    runs = [_command(*search, gauge=False) for _ in range(3)]  # sampling memory would slow these
    for output, _, _ in gauged, *runs:
        hits = [(hit["id"], hit["text"]) for hit in json.loads(output)["hits"]]
        require(hits == index.corpus.best_passages(index.scores, k), "vpdr search")
    return {
        "process_seconds": median_low(seconds for _, seconds, _ in runs),
        "client_memory": gauged[2],
        "server_memory": server_peak.size,
    }
