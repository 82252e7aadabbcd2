"""spec/context.md: the chunks around a hit.

The lists here run through all segments, so `starts` must also be set where a segment begins.
"""


def window(starts: list[bool], deleted: list[bool], i: int, around: int) -> tuple[int, int]:
    """Algorithm U1."""
    low = high = i
    while low > max(0, i - around) and not starts[low] and not deleted[low - 1]:  # Step 1
        low -= 1
    last = min(len(starts) - 1, i + around)
    while high < last and not starts[high + 1] and not deleted[high + 1]:  # Step 2
        high += 1
    return low, high  # Step 3


def span(starts: list[bool], deleted: list[bool], columns: list[int], around: int) -> int:
    """Algorithm U2."""
    windows = [window(starts, deleted, i, around) for i, flag in enumerate(deleted) if not flag]  # Step 1
    return max((columns[high] - columns[low] + 1 for low, high in windows), default=1)  # Step 2


def fetch_batch(k: int, span: int, largest_k: int) -> int:
    """The vectors of round `fetch`. Too many are the caller's mistake, so this is no named check."""
    if k * span > largest_k:
        raise ValueError(f"{k} hits of {span} columns each exceed the index's {largest_k} vectors")
    return k * span
