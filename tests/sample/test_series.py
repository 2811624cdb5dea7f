"""Labels and weights that come as a pandas Series, as from a sheet of metadata."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import groups

import fdsmbp

NAMES = np.array([f"s{i}" for i in range(150)])
CURVES = groups().assign_coords(sample=np.arange(150), name=("sample", NAMES))
WEIGHT = np.linspace(0.1, 1, 150)


def shuffled(values, index):
    return pd.Series(values, index).sample(frac=1, random_state=0)


def mean_curve(curves, weight):
    return curves.smbp.fpca("t", sample_weight=weight).mean_curve


@pytest.mark.parametrize(
    ("curves", "index"),
    [
        (CURVES, pd.Index(np.arange(150), name="sample")),
        (CURVES, pd.Index(NAMES, name="name")),
        (CURVES.assign_coords(sample=NAMES), pd.Index(NAMES)),
    ],
)
def test_an_index_that_names_the_curves_is_matched(curves, index):
    expected = np.average(curves[:140], axis=0, weights=WEIGHT[:140])
    assert_allclose(mean_curve(curves[:140], shuffled(WEIGHT, index)), expected, atol=1e-12)
    truth = shuffled(curves.group.values, index)
    label = curves.smbp.fit_classifier("t", truth, n_components=2).smbp.predict(curves).label
    assert_array_equal(label, curves.group)
    assert fdsmbp.metrics.purity(label, truth) == 1
    with pytest.raises(ValueError, match="no entry for"):
        mean_curve(curves, pd.Series(WEIGHT, index)[1:])
    with pytest.warns(UserWarning, match="no entry for.*by position"):
        mean_curve(curves[:-1], pd.Series(WEIGHT, index)[1:])


def test_row_numbers_are_matched_by_position():
    expected = np.average(CURVES[::-1], axis=0, weights=WEIGHT)
    assert_allclose(mean_curve(CURVES[::-1], pd.Series(WEIGHT)), expected, atol=1e-12)
    with pytest.warns(UserWarning, match="by position.*rename_axis"):
        found = mean_curve(CURVES[::-1], pd.Series(WEIGHT, np.roll(np.arange(150), 1)))
    assert_allclose(found, expected, atol=1e-12)
