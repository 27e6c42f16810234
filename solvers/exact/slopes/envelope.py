"""The lower envelope of lines over a sliding window: one layer of the shortest path.

Line i is `intercepts[i] + slopes[i] * x`, and the slopes fall. Query j may use only the lines from
j + `least` to j + `most`.
"""

from functools import lru_cache

import numpy as np

from harq_models.common import Floats, Ints, floats

#: Up to this many pairs of a line and a query, trying them all is the fastest way.
_ALL_PAIRS = 1 << 17
#: Queries are solved this many at a time, so that their arrays stay in the processor's cache.
_BLOCK = 1 << 14


def lower_envelope(intercepts: Floats, slopes: Floats, x: Floats, least: int, most: int) -> Floats:
    """The least allowed line at each x. It is quickest where the x only rise."""
    lines = len(slopes)
    queries = len(x)
    if lines * queries <= _ALL_PAIRS or min(lines, queries) == 1:
        # One product of matrices gives every line at every x.
        powers = np.ones((2, queries))
        powers[1] = x
        values = np.array([intercepts, slopes]).T @ powers
        values += _barred(lines, queries, max(least, -queries), min(most, lines))
        return floats(values.min(axis=0))
    first = np.maximum(np.arange(least, least + queries), 0)
    last = np.minimum(np.arange(most, most + queries), lines - 1)
    # A convex g may fall before it rises. From its last fall on, the quick method holds.
    turn = int(np.flatnonzero(np.r_[True, x[1:] < x[:-1]])[-1])
    falling = _in_any_order(intercepts, slopes, x[:turn], first[:turn], last[:turn])
    rising = _in_order(intercepts, slopes, x[turn:], first[turn:], last[turn:])
    return np.concatenate([falling, rising])


@lru_cache(maxsize=32)
def _barred(lines: int, queries: int, least: int, most: int) -> Floats:
    """0 where a query may use a line, and inf elsewhere."""
    ahead = np.arange(lines)[:, None] - np.arange(queries)
    return np.where((least <= ahead) & (ahead <= most), 0.0, np.inf)


def _in_order(intercepts: Floats, slopes: Floats, x: Floats, first: Ints, last: Ints) -> Floats:
    """For queries whose best line never moves back, as when x rises. Takes n log n time.

    The best lines of two queries bracket those of all between them. So solve the middle query,
    then the quarters, and so on, with all the queries of one level in one array operation.
    """
    count = len(x)
    if count > _BLOCK:
        mid = count // 2
        window = slice(first[mid], last[mid] + 1)
        line = first[mid] + (intercepts[window] + slopes[window] * x[mid]).argmin()
        left = _in_order(intercepts, slopes, x[:mid], first[:mid], np.minimum(last[:mid], line))
        right = _in_order(intercepts, slopes, x[mid:], np.maximum(first[mid:], line), last[mid:])
        return np.concatenate([left, right])
    least = np.empty(count)
    stride = 1 << count.bit_length()
    best = np.full(stride + 1, len(slopes))  # best[j + 1] is query j's line, between sentinels
    best[0] = 0
    while stride := stride // 2:
        queries = slice(stride - 1, count, 2 * stride)
        low = np.maximum(first[queries], best[: count - stride + 1 : 2 * stride])
        high = np.minimum(last[queries], best[2 * stride : count + stride + 1 : 2 * stride])
        # The lines from `low` to `high` of all these queries lie end to end in one array.
        sizes = high - low + 1
        starts = sizes.cumsum() - sizes
        lines = np.arange(starts[-1] + sizes[-1]) + (low - starts).repeat(sizes)
        values = intercepts[lines] + slopes[lines] * x[queries].repeat(sizes)
        least[queries] = minima = np.minimum.reduceat(values, starts)
        if stride > 1:  # The next level needs each query's first line that has its minimum.
            ties = (values == minima.repeat(sizes)).nonzero()[0]
            best[stride : count + 1 : 2 * stride] = lines[ties[ties.searchsorted(starts)]]
    return least


def _in_any_order(intercepts: Floats, slopes: Floats, x: Floats, first: Ints, last: Ints) -> Floats:
    """For any x, in n log^2 n time.

    Each window is cut into aligned blocks, as in a segment tree. Queries that share a block share
    all of its lines, so they can be sorted by x.
    """
    least = np.full(len(x), np.inf)
    by_x = x.argsort()
    start = first[by_x]
    stop = last[by_x] + 1
    size = 1
    while (unfinished := start < stop).any():
        # An odd edge has a block that the next size cannot cover, so it is taken now.
        for edge, block in ((start, start), (stop, stop - 1)):
            takers = (unfinished & (edge % 2 == 1)).nonzero()[0]
            takers = takers[block[takers].argsort(kind="stable")]
            low = block[takers] * size
            queries = by_x[takers]
            found = _in_order(intercepts, slopes, x[queries], low, low + size - 1)
            least[queries] = np.minimum(least[queries], found)
        start = (start + 1) // 2
        stop //= 2
        size *= 2
    return least
