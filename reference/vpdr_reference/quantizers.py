"""spec/quantizers.md: embeddings to small integers and back. Python's float is binary64."""

import sys
from collections.abc import Iterable, Sequence
from ctypes import c_float
from functools import reduce
from math import inf, isfinite, sqrt
from operator import add
from typing import NamedTuple

KINDS = ("maxabs", "clipped", "centred")


class Quantizer(NamedTuple):
    kind: str
    bits: int
    query_bits: int
    dimensions: int
    scale: float
    mean: list[float]
    spread: list[float]

    @property
    def bound(self) -> int:
        return (1 << self.bits) // 2 - 1

    @property
    def query_bound(self) -> int:
        return (1 << self.query_bits) // 2 - 1

    def standard(self, x: float, j: int) -> float:
        if self.kind != "centred":
            return x
        return (x - self.mean[j]) / self.spread[j] if self.spread[j] > 0 else 0.0


def finite(x: float) -> float:
    return x if isfinite(x) else 0.0


def single(x: float) -> float:
    """The nearest binary32, which may be infinite."""
    return c_float(x).value


def clamp(x: float, c: float) -> float:
    return min(max(x, -c), c)


def plain_sum(terms: Iterable[float]) -> float:
    return reduce(add, terms, 0.0)


def level(x: float, scale: float, bound: int) -> int:
    """Algorithm Q1."""
    if not scale > 0:  # Step 1
        return 0
    return round(clamp(x * bound / scale, bound))  # Steps 2, 3


def percentile(values: Iterable[float], p: float) -> float:
    """Algorithm Q2."""
    v = sorted(values)  # Step 1
    h = (len(v) - 1) * (p / 100)  # Step 2
    i = int(h)
    a, b = v[i], v[min(i + 1, len(v) - 1)]  # Step 3
    t = a + (b - a) * (h - i)  # Step 4
    return t if t > 0 else v[-1]  # Step 5


def fit(rows: Sequence[Sequence[float]], kind: str, bits: int, p: float, query_bits: int) -> Quantizer:
    """Algorithm Q3."""
    m, n = len(rows), len(rows[0])
    quantizer = Quantizer(kind, bits, query_bits, n, 1.0, [], [])  # Step 1
    if kind == "centred":
        mean = [single(plain_sum(row[j] for row in rows) / m) for j in range(n)]  # Step 2.1
        deviations = [[row[j] - mean[j] for row in rows] for j in range(n)]
        variance = [plain_sum(d * d for d in column) / m for column in deviations]  # Step 2.2
        least = sqrt(plain_sum(variance) / n) / 16  # Step 2.3
        spread = [single(max(sqrt(v), least)) for v in variance]  # Step 2.4
        if m < 32 or 0 in spread or inf in spread:  # Step 2.5
            mean, spread = [0.0] * n, [1.0] * n
        quantizer = quantizer._replace(mean=mean, spread=spread)
    sizes = [abs(single(quantizer.standard(row[j], j))) for row in rows for j in range(n)]  # Step 3
    return quantizer._replace(scale=percentile(sizes, p) or 1.0)  # Steps 4, 5


def quantize_row(quantizer: Quantizer, x: Sequence[float]) -> list[int]:
    """Algorithm Q4."""
    return [
        level(quantizer.standard(finite(y), j), quantizer.scale, quantizer.bound) for j, y in enumerate(x)
    ]


def row_interval(quantizer: Quantizer, x: Sequence[float], epsilon: float) -> tuple[list[int], list[int]]:
    """Algorithm Q5."""
    scale, bound, standard = quantizer.scale, quantizer.bound, quantizer.standard
    low = [level(standard(finite(y) - epsilon, j), scale, bound) for j, y in enumerate(x)]  # Step 1
    high = [level(standard(finite(y) + epsilon, j), scale, bound) for j, y in enumerate(x)]  # Step 2
    return low, high  # Step 3


def quantize_query(quantizer: Quantizer, x: Sequence[float]) -> tuple[list[int], float, float]:
    """Algorithm Q6."""
    u = [finite(y) for y in x]  # Step 1
    w, offset = u, 0.0
    if quantizer.kind == "centred":
        w = [clamp(y * quantizer.spread[j], sys.float_info.max) for j, y in enumerate(u)]  # Step 2.1
        offset = plain_sum(y * quantizer.mean[j] for j, y in enumerate(u))  # Step 2.2
    t = percentile(map(abs, w), 99 if quantizer.kind == "clipped" else 100)  # Steps 3, 4
    values = [level(y, t, quantizer.query_bound) for y in w]  # Step 5
    step = (quantizer.scale / quantizer.bound) * (t / quantizer.query_bound)  # Step 6
    return values, step, offset  # Step 7


def rescale(step: float, offset: float, score: int) -> float:
    """Algorithm Q7."""
    return finite(score * step + offset)
