"""The paper's claims. Its plotted values are not available, so none is compared."""

import functools

import pytest
from matplotlib.image import imread

from ehwsn_deploy.studies import paper_figures as figures
from ehwsn_deploy.studies.paper_figures import (
    LESS_BATTERY,
    LESS_HARVEST,
    METHODS,
    PAPER,
    Curves,
    Setting,
)
from tests.support import run

BUDGETS_W = (5, 20, 50, 65, 70, 75, 80, 85, 90, 95, 100, 120)
FIELDS = ["detection_probability", "j_divergence"]


@functools.cache
def curve(setting, method):
    return Curves(slots=20_000).curve(setting, BUDGETS_W, [method])


def saturation_w(points, field):
    """From where the curve no longer moves. Every point meets the same random draws."""
    return min(p.value for p in points if getattr(p, field) == getattr(points[-1], field))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_curves_rise_and_saturate_later_with_more_harvest_or_battery(method):
    for field in FIELDS:
        most = curve(PAPER, method)
        for less in (curve(LESS_HARVEST, method), curve(LESS_BATTERY, method)):
            assert saturation_w(less, field) < saturation_w(most, field) < BUDGETS_W[-1]
            assert getattr(less[-1], field) < getattr(most[-1], field)
        assert getattr(most[0], field) < getattr(most[1], field) < getattr(most[2], field)


@pytest.mark.slow
def test_more_budget_can_harm_only_the_published_method():
    optimal, published = ([p.j_divergence for p in curve(LESS_HARVEST, m)] for m in METHODS)
    assert optimal == sorted(optimal)
    assert published[-1] < max(published)


@pytest.mark.parametrize("method", METHODS)
def test_more_harvest_leaves_the_battery_low_less_often(method):
    dim, bright = (figures.steady_battery(Setting(mean_j, 50), method) for mean_j in (0.5, 1.5))
    assert dim.sum() == pytest.approx(1)
    assert bright[:11].sum() < dim[:11].sum()
    assert bright[-1] > dim[-1]


@pytest.mark.slow
def test_one_command_draws_the_figures_of_the_docs(paper_file, tmp_path):
    run("figures", "-o", tmp_path, "--slots", 1000)
    shown = paper_file.parents[1] / "docs" / "figures"
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in shown.iterdir()}
    assert all(imread(path).std() > 0 for path in tmp_path.iterdir())


def test_another_picture_stops_it_before_it_starts(tmp_path):
    (tmp_path / "detection.png").write_text("mine")
    run("figures", "-o", tmp_path, status=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
