"""A recorded grid of dates follows the new curves as far as `predict` does."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import groups


@pytest.mark.parametrize(
    ("step", "days", "how"),
    [
        ("h", ["2024-03-04", "2024-03-05", "2023-11-30", "2025-03-04"], {}),
        ("h", ["2024-02-29", "2025-03-01"], {}),
        ("h", ["2024-03-04", "2024-02-30"], {"calendar": "360_day"}),
        ("h", ["2024-03-04", "2024-07-01"], {"tz": "Europe/Rome"}),
        ("7h", ["2024-03-04", "2024-03-11", "2025-03-03", "2025-03-04"], {}),
    ],
)
def test_a_short_grid_of_dates_moves_by_days_or_weeks(step, days, how):
    def readings(day):
        time = xr.date_range(day, periods=24, freq=step, **how)
        return groups()[:, :24].assign_coords(t=time)

    result = readings(days[0]).smbp.regrid("t", readings(days[0]).t[::2]).smbp.fpca("t")
    for day in days[1:]:
        prepared = result.smbp.prepare(readings(day))
        assert list(prepared.indexes["t"]) == list(readings(day).indexes["t"][::2])
        assert_allclose(result.smbp.transform(prepared), result.score)
