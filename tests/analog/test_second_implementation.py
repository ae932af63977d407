"""benchmarks/reference_values must keep making the values that other tests pin."""

import pytest
from threadpoolctl import threadpool_limits

from benchmarks.reference_values.rows import physical_row


@pytest.mark.slow
def test_it_makes_a_row_of_reference_values_again():
    """This row takes both methods and both models, and its budget binds."""
    with threadpool_limits(1):
        row = physical_row(harvest_j=3, battery=100, budget_w=10)
    assert row == {
        "Upper bound": pytest.approx(3.025, abs=5e-4),
        "P_D, optimal": pytest.approx(0.695, abs=0.004),
        "J, published": pytest.approx(2.239, abs=5e-4),
        "P_D, published": pytest.approx(0.596, abs=0.004),
    }
