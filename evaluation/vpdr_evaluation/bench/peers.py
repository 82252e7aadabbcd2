"""What vpdr is measured against: a plaintext scan and TenSEAL."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from vpdr.algebra.workers import available_cores
from vpdr_evaluation.bench.corpus import DIMENSIONS, SyntheticCorpus
from vpdr_evaluation.bench.timing import median_seconds, require, timed
from vpdr_evaluation.results import Figures

# Ring degree, modulus chain and scale: one multiplication deep, at 128 bits in SEAL's table.
_CKKS_SETTINGS = [(4096, [42, 26, 41], 26), (8192, [50, 30, 50], 30), (16384, [50, 30, 50], 30)]
_SCANS_IN_A_TURN = 3
_SPIN_SECONDS = 0.2  # OpenBLAS's threads spin after a product, which would slow whatever is timed next


def scan(corpus: SyntheticCorpus) -> Callable[[], Figures]:
    """Times numpy's float32 product with a top-5 selection, on its best number of threads: the floor."""
    from threadpoolctl import threadpool_limits

    floats = np.load(corpus.embeddings)
    question = corpus.question
    best = int(np.einsum("ij,j->i", floats, question).argmax())

    def top_five() -> NDArray[np.intp]:
        return np.argpartition(floats @ question, -5)[-5:]

    def measure() -> Figures:
        times = []
        for threads in {1, available_cores()}:
            with threadpool_limits(threads):
                times.append(median_seconds(top_five, lambda top: best in top, _SCANS_IN_A_TURN))
        time.sleep(_SPIN_SECONDS)
        return {"seconds": min(times)}

    return measure


def tenseal(corpus: SyntheticCorpus, *, quick: bool = False) -> Iterator[Figures]:
    """Scores alone, with no proof and no fetch, for as many rows as one ciphertext holds in each setting."""
    import tenseal

    question = corpus.question / np.linalg.norm(corpus.question)
    for degree, chain, scale in _CKKS_SETTINGS[: 1 if quick else None]:
        context = tenseal.context(tenseal.SCHEME_TYPE.CKKS, degree, coeff_mod_bit_sizes=chain)
        context.global_scale = 2**scale
        context.generate_galois_keys()
        rows = np.load(corpus.embeddings, mmap_mode="r")[: degree // 2 - DIMENSIONS]
        matrix = tenseal.plain_tensor(rows.T.tolist())
        query = tenseal.ckks_vector(context, question.tolist())
        seconds, answer = timed(partial(query.mm, matrix))
        error = float(np.abs(answer.decrypt() - rows @ question).max())
        require(error < 0.02, f"TenSEAL's scores at degree {degree}")
        yield {"degree": degree, "rows": len(rows), "seconds": seconds, "largest_error": error}
