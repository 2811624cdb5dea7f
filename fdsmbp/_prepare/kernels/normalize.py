"""Centre and scale each row by its own weighted moments."""

import numpy as np

_ROUNDING = 64 * np.finfo(float).eps


def normalized(rows: np.ndarray, weight: np.ndarray, method: str) -> np.ndarray:
    """Rows less their mean, over their size, or both; missing values stay missing."""
    known = ~np.isnan(rows)
    total = known @ weight

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.where(known, values, 0) @ weight / np.where(total > 0, total, 1))[:, None]

    size = mean(np.abs(rows))
    if method == "scale":
        return rows / np.where(size > 0, size, np.inf)
    centred = rows - mean(rows)
    if method == "center":
        return centred
    sd = np.sqrt(mean(centred**2))
    # A constant curve must not have its rounding error blown up into a shape.
    return centred / np.where(sd > _ROUNDING * size, sd, np.inf)
