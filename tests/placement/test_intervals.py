import math

import pytest

from placement.intervals import factor_95

# By degrees of freedom, as any table of the distribution has them.
TABLE = {1: 12.7062, 2: 4.3027, 3: 3.1824, 4: 2.7764, 9: 2.2622, 30: 2.0423, 1000: 1.9623}


def test_factors_are_those_of_the_tables():
    assert {freedom: factor_95(freedom + 1) for freedom in TABLE} == pytest.approx(TABLE, abs=5e-5)


def test_one_run_has_no_interval():
    assert math.isnan(factor_95(1))
