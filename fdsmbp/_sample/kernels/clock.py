"""Readings of a wall clock, in milliseconds since some midnight."""

import numpy as np

HOUR = 3_600_000
DAY = 24 * HOUR


def unexplained_repeat(readings: np.ndarray) -> int | None:
    """A repeated stamp that clocks going back do not explain, if there is one.

    Clocks go back at night, by an hour at most and months apart, and repeat a reading once.
    """
    instants, first, counts = np.unique(readings, return_index=True, return_counts=True)
    repeated = instants[counts > 1]
    if not repeated.size:
        return None
    new_run = np.r_[True, np.diff(repeated) > 60 * DAY]
    run_start = repeated[new_run][np.cumsum(new_run) - 1]
    at_night = (repeated + 2 * HOUR) % DAY <= 6 * HOUR
    hourly = instants.size > 1 and np.diff(instants).min() <= HOUR
    explained = (counts[counts > 1] == 2) & (repeated - run_start < HOUR) & at_night & hourly
    return None if explained.all() else int(first[counts > 1][np.argmin(explained)])
