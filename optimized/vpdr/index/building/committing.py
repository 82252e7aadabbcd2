"""Make one segment's files. The job names paths only, so it can run in any process that sees them."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vpdr.algebra.kernel import Integers
from vpdr.algebra.workers import Workers
from vpdr.atomic import sync_folder
from vpdr.index.building.inverting import InvertedIndex
from vpdr.index.building.spool import Span, read_framed
from vpdr.index.storage.codeword import CodewordReader, CodewordWriter
from vpdr.index.storage.files import checksum, encode_note, remove, write_file
from vpdr.index.storage.segments import CHECKSUMS, IDS, entry_type, file_sizes
from vpdr.matvec.params import Params
from vpdr.matvec.server import commit, make_hint
from vpdr.progress import Advance, ignore
from vpdr.proof.hashing import Buffer
from vpdr.protocol.bitmaps import Bitmaps
from vpdr.protocol.manifest import MatrixName
from vpdr.protocol.plan import SegmentPlan


@dataclass(frozen=True)
class SegmentJob:
    span: Span
    streams: Path
    plan: SegmentPlan
    bitmaps: Bitmaps
    destination: Path
    workers: int | None
    keywords: InvertedIndex | None = None
    salt: bytes = b""

    @property
    def matrices(self) -> dict[MatrixName, Params]:
        matrices: dict[MatrixName, Params] = {"score": self.plan.score, "fetch": self.plan.fetch}
        if self.keywords:
            matrices["keywords"] = self.keywords.plan.params
        return matrices

    @property
    def sizes(self) -> dict[str, int]:
        return file_sizes(self.matrices)


def commit_segment(job: SegmentJob, advance: Advance = ignore) -> dict[MatrixName, bytes]:
    """Fill the destination, and return each matrix's root. It is safe to run again.

    `advance` hears of each byte that is written.
    """
    remove(job.destination)
    job.destination.mkdir()
    workers = Workers(job.workers)
    checksums = {}
    roots = {}

    def store(name: str, data: Buffer) -> None:
        write_file(job.destination / name, data)
        checksums[name] = checksum(data)
        advance(len(data))

    store(IDS, job.span.id_hashes())
    with ExitStack() as writers:  # the disk catches up with a codeword during the work that follows it
        for matrix, params in job.matrices.items():
            entries = _padded_matrix(job, matrix)
            store(f"{matrix}.matrix", entries.data.cast("B"))
            path = job.destination / f"{matrix}.code"
            writer = writers.enter_context(CodewordWriter(path, advance))
            trees = commit(params, entries, writer, workers)
            writer.flush()
            hint = make_hint(params, entries, trees, CodewordReader(path, params.shape, trees), workers)
            store(f"{matrix}.hint", hint)
            store(f"{matrix}.tree", trees.data.cast("B"))
            roots[matrix] = params.shape.root_of(trees)
    write_file(job.destination / CHECKSUMS, encode_note(checksums))
    sync_folder(job.destination)
    return roots


def _padded_matrix(job: SegmentJob, matrix: MatrixName) -> Integers:
    # In memory, not mapped: a write to a mapping meets a full disk as a signal, not as an error.
    params, packing = job.matrices[matrix], job.plan.packing
    entries = np.zeros((params.padded_rows, params.columns), entry_type(params))
    if matrix == "score":
        job.span.read_rows(entries)
    elif matrix == "fetch":
        packing.fill(entries, read_framed(job.streams, job.span.count), job.bitmaps.opens(packing))
    elif job.keywords:
        job.keywords.read_cells(entries)
    return entries
