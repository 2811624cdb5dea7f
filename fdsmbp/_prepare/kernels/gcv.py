"""One amount of smoothing for a whole sample, by generalised cross-validation in one pass.

Each block of curves is summarised by its residual sums of squares and degrees of freedom at a
fixed ladder of candidates. These add up over blocks.
"""

from __future__ import annotations

import numpy as np
import scipy

from .splines import Spline, batches, centred, patterns, penalty_order

_CANDIDATES = 32
# Every pattern of missing points needs factorisations of its own, so only the fullest patterns
# vote, as many as hold about this number of points between them.
_POINTS = 50_000
# An undersmoothed curve is a small fault and an undersmoothed derivative a large one, so
# derivatives pay more for each degree of freedom.
_DERIVATIVE_COST = 1.2

# A pattern's rank, lowest for the fullest, maps to rows over the candidates: residual sum of
# squares, degrees of freedom used, and those available (both beyond the unpenalised polynomial).
Summary = dict[tuple[int, bytes], np.ndarray]


def candidates(x: np.ndarray) -> np.ndarray:
    """Amounts of smoothing from near interpolation to a near polynomial."""
    return np.geomspace(np.quantile(np.diff(x), 0.1), 8 * (x[-1] - x[0]), _CANDIDATES)


def _limit(p: int) -> int:
    return max(4, _POINTS // p)


def _rank(seen: np.ndarray) -> tuple[int, bytes]:
    # Mirror images share a rank, so that the direction of the argument cannot matter.
    return -int(seen.sum()), max(np.packbits(seen).tobytes(), np.packbits(seen[::-1]).tobytes())


def _compress(y: np.ndarray, rank: int) -> np.ndarray:
    """No more rows than columns, with the same sums of squares under any linear map."""
    if len(y) > y.shape[1]:
        squares, directions = np.linalg.eigh(y.T @ y)
        # The Gram matrix is quickest, but loses the residuals of curves with almost no noise.
        if squares[-rank] > 1e-9 * squares[-1]:
            return (directions[:, -rank:] * np.sqrt(squares[-rank:])).T
    step = max(1000, 4 * y.shape[1])  # short stacks stay in the cache
    while len(y) > y.shape[1]:
        y = np.vstack([_triangle(y[i : i + step]) for i in range(0, len(y), step)])
    return y


def _triangle(y: np.ndarray) -> np.ndarray:
    """R of a QR factorisation."""
    # On tall and narrow stacks the recursive routine is quicker than numpy.linalg.qr.
    factored = scipy.linalg.lapack.dgeqrt(min(32, *y.shape), y)[0]
    return np.triu(factored[: y.shape[1]])


def summarise(y: np.ndarray, x: np.ndarray, order: int) -> Summary:
    """Score every candidate on the rows of `y`."""
    p, q = x.size, penalty_order(order)
    if not len(y):
        return {}
    masks, which = patterns(~np.isnan(y))
    ranks = {i: _rank(masks[i]) for i in np.flatnonzero(masks.sum(axis=1) > q)}
    kept = set(sorted(set(ranks.values()))[: _limit(p)])
    voters = [i for i, rank in ranks.items() if rank in kept]
    if not voters:
        return {}
    slot = np.full(len(masks), -1)
    slot[voters] = np.arange(len(voters))
    masks, which = masks[voters], slot[which]

    groups = []
    for rows, shared in batches(which, np.flatnonzero(which >= 0), p):
        mask = masks[which[rows[:1] if shared else rows]]
        values = centred(y if rows.size == len(y) else y[rows], mask)[0]
        values = _compress(values, int(mask.sum()) - 1) if shared else values
        groups.append((values, mask, which[rows[: len(values)]]))

    curves = np.bincount(which[which >= 0])
    table = np.zeros((len(voters), 3, _CANDIDATES))
    table[:, 2] = (curves * (masks.sum(axis=1) - q))[:, None]
    for k, smoothing in enumerate(candidates(x)):
        spline = Spline(x, smoothing, q)
        table[:, 1, k] = curves * (spline.freedom(masks) - q)
        for values, mask, owner in groups:
            residual = (values - spline.fit(values, mask)) * mask
            # The second term keeps rounding error from deciding when the fit is exact.
            squares = np.vecdot(residual, residual) + 1e-14 * np.vecdot(values, values)
            table[:, 0, k] += np.bincount(owner, squares, len(voters))
    summary: Summary = {}
    for i, row in zip(voters, table, strict=True):
        summary[ranks[i]] = summary.get(ranks[i], 0) + row
    return summary


def merge(one: Summary, other: Summary, p: int) -> Summary:
    """The summary of two blocks of curves of `p` points."""
    ranks = sorted(one.keys() | other.keys())[: _limit(p)]
    return {rank: np.add(one.get(rank, 0), other.get(rank, 0)) for rank in ranks}


def choose(summary: Summary, x: np.ndarray, order: int) -> float:
    """The amount with the lowest pooled score, or the least one if the curves cannot tell."""
    ladder = candidates(x)
    if not summary:
        return float(ladder[0])
    squares, used, available = np.sum(list(summary.values()), axis=0)
    left = 1 - (_DERIVATIVE_COST if order else 1) * used / available
    usable = (left > 0.002) & (squares > 0)  # nearer to interpolation the score is 0 / 0
    if not usable.any():
        return float(ladder[0])
    score = np.full(ladder.size, np.inf)
    score[usable] = np.log(squares[usable] / left[usable] ** 2)
    # With one point to spare the score is flat; the margin keeps rounding from choosing.
    best = int(np.argmax(score <= score.min() + 1e-3 * (np.ptp(score[usable]) < 1e-3)))
    near = score[max(best - 1, 0) : best + 2]
    if near.size < 3 or not np.isfinite(near).all():
        return float(ladder[best])
    vertex = (near[0] - near[2]) / (2 * (near[0] - 2 * near[1] + near[2]))
    return float(ladder[best] * (ladder[1] / ladder[0]) ** vertex)
