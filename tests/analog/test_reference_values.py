"""Reference values of both models and both methods.

They came from a prototype that was written before this project and is not part of it.
`python -m benchmarks.reference_values` makes them again without ehwsn_deploy, in its first two
tables. They agree to every digit pinned here.
"""

import numpy as np
import pytest
from scipy.optimize import brentq

from ehwsn_deploy.analog.solver import published
from tests.networks import paper_tables, processes_of, solved


def cells_over_the_outage_limit(policy):
    pairs = zip(policy.nodes, processes_of(policy), strict=True)
    return sum(int((np.array(node.alpha) > p.limit[:, None]).sum()) for node, p in pairs)


@pytest.mark.parametrize(
    ("harvest_j", "battery", "budget_w", "j", "power_w", "cells", "bound"),
    [
        (3, 100, 1, 5.0597, 1.3756, 0, 4.828733),
        (3, 100, 20, 9.8431, 20.8392, 0, 9.730795),
        (3, 100, 100, 13.2586, 92.8392, 536, 13.515863),
        (2, 100, 100, 12.4436, 72.4405, 624, 12.843971),
        (3, 70, 100, 12.8901, 77.4793, 296, 13.021003),
        (0.5, 50, 20, 9.4206, 20.6009, 101, 9.558627),
        (0.5, 50, 50, 9.0089, 21.7378, 360, 9.573570),
        (0.1, 50, 10, 6.3297, 6.3279, 392, 6.977793),
    ],
)
def test_published_model(harvest_j, battery, budget_w, j, power_w, cells, bound):
    tables = paper_tables("published", harvest_j, battery, budget_w)
    paper, best = solved(tables, "published"), solved(tables)
    assert paper.j_divergence == pytest.approx(j, abs=5e-5)
    assert paper.average_power_w == pytest.approx(power_w, abs=5e-5)
    assert cells_over_the_outage_limit(paper) == cells
    assert paper.upper_bound == best.upper_bound == pytest.approx(bound, abs=6e-7)

    told = " ".join(paper.warnings)
    assert ("break the budget" in told) == (power_w > budget_w)
    assert (f"{cells} entries break the outage limit: north" in told) == (cells > 0)
    assert best.average_power_w <= budget_w
    assert cells_over_the_outage_limit(best) == 0
    assert "break" not in " ".join(best.warnings)


@pytest.mark.parametrize(
    ("harvest_j", "battery", "budget_w", "bound", "published_j"),
    [
        (3, 100, 10, 3.025, 2.239),
        (3, 100, 100, 4.064, 3.766),
        (0.5, 50, 100, 2.870, 2.546),
        (0.1, 50, 100, 1.462, 1.092),
    ],
)
def test_physical_model(harvest_j, battery, budget_w, bound, published_j):
    paper = solved(paper_tables("physical", harvest_j, battery, budget_w), "published")
    assert paper.upper_bound == pytest.approx(bound, abs=6e-4)
    assert paper.j_divergence == pytest.approx(published_j, abs=6e-4)


def plain_algorithms(budget_w, length=31, mean=8.0):
    """Algorithms 1 and 2 for the paper's first node, equation by equation."""
    pf, pd, gains = 0.2, 0.9, np.array([0, 0.1, 0.3, 0.6, 1.2])
    a, b = pf * (1 - pd) + pd * (pd - pf), pd * (1 - pd)
    c, d = pd * (1 - pf) - pf * (pd - pf), pf * (1 - pf)
    shares, k = -np.diff(np.exp(-gains / 1.1), append=0), np.arange(length)
    cap = np.minimum(k, -mean * np.log(0.4 / 0.5) + 0.8 * k)
    at_least = np.exp(-np.maximum(k - k[:, None] - 1, 0) / mean)
    refill = -np.diff(at_least, append=0)

    def excess_slope(p, g, price):
        return (a - b) * g / (1 + b * g * p) ** 2 + (c - d) * g / (1 + d * g * p) ** 2 - price

    def powers(price):
        roots = [
            brentq(excess_slope, 0, 1e7, (g, price)) if excess_slope(0, g, price) > 0 else 0
            for g in gains
        ]
        return np.minimum(cap, np.array(roots)[:, None])

    psi = np.eye(length)[-1]
    while True:
        price = brentq(lambda x, psi: shares @ powers(x) @ psi - budget_w, 1e-6, 10, (psi,))
        alpha = np.ceil(powers(price)).astype(int)
        old, psi = psi, psi @ (refill + np.einsum("l,lkj->kj", shares, refill[k - alpha])) / 2
        if np.abs(psi - old).max() < 1e-9:
            return alpha


@pytest.mark.parametrize("budget_w", [0.7, 4, 11])
def test_published_tables_cell_for_cell(budget_w):
    policy = solved(paper_tables("published", 0.8, 30, budget_w, nodes=1), "published")
    assert np.array_equal(policy.nodes[0].alpha[0], plain_algorithms(budget_w))


def test_published_tables_do_not_depend_on_the_model():
    tables = [solved(paper_tables(model), "published") for model in ("published", "physical")]
    assert tables[0].nodes[0].alpha == tables[1].nodes[0].alpha


@pytest.mark.slow
def test_published_says_when_it_has_not_converged(monkeypatch):
    tables = paper_tables("published", 0.1, 50, 5)
    assert "converged" not in " ".join(solved(tables, "published").warnings)
    monkeypatch.setattr(published, "MOST_ROUNDS", 400)
    assert "has not converged" in " ".join(solved(tables, "published").warnings)


def test_published_says_when_j_is_not_concave():
    policy = solved(paper_tables(false_alarm=0.01, detection=0.3), "published")
    assert "north, south: the detector is outside the set S" in " ".join(policy.warnings)


def test_the_outage_limit_does_not_bind_where_its_logarithm_is_undefined():
    loose = paper_tables("published", outage={"keep_fraction": 0.2, "probability": 0.4})
    assert np.array_equal(processes_of(solved(loose, "published"))[0].limit[0], np.arange(101))
