"""A large draw that respects weights and ignores the order of the curves."""

from dataclasses import replace

import numpy as np

from .._blocks.kernels.fingerprint import fingerprints
from .kernels.survey import Drawn, Survey, Surveyor
from .reader import Reader

POOL_CURVES = 2**15


def pooled_survey(reader: Reader, surveyor: Surveyor, most_drawn: int) -> Survey:
    """The first survey with a `pool`, of which the usual draw is a part that no seed affects.

    A pool that cannot hold all the curves is a priority sample (Duffield, Lund and Thorup, 2007).
    If that proves unfair, the curves are read again and drawn by their places.
    """
    survey = reader.first_survey(replace(surveyor, by_values=True), POOL_CURVES)
    assert survey.drawn is not None
    ticket, rows, weight = survey.drawn
    number = fingerprints(rows, surveyor.position)
    if len(rows) < survey.n_usable:
        # Which copies are merged so far depends on the chunks.
        ticket, first, same = np.unique(ticket, return_index=True, return_inverse=True)
        rows, weight, number = rows[first], np.bincount(same, weight), number[first]
        each = surveyor.chances(number) / ticket  # the weight of one copy
        weight = weight / np.minimum(1, each * ticket[-1])
        if abs(np.sum(weight / each) / survey.n_usable - 1) > 4 / np.sqrt(max(len(rows), 64)):
            # Many curves are copies or multiples of a few, and were drawn or missed all at once.
            survey = reader.first_survey(surveyor, POOL_CURVES)
            assert survey.drawn is not None
            ticket, rows, weight = survey.drawn
            number = fingerprints(rows, surveyor.position)
    order = np.argsort(number, kind="stable")
    pool = Drawn(ticket[order], rows[order], weight[order])
    return replace(survey, pool=pool, drawn=Drawn(*(part[:most_drawn] for part in pool)))
