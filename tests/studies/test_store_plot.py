"""The report's plot of the store, read back from the page and held to a capacitor's equation."""

import math
import re

import numpy as np
import pytest

from ehwsn_deploy import simulate
from ehwsn_deploy.results.simulation import Request
from ehwsn_deploy.schema import read_toml
from ehwsn_deploy.studies.report import write_report
from tests.networks import solved
from tests.studies.nights import (
    DAWN_H,
    DUSK_H,
    FULL_V,
    IDLE_W,
    LINKS,
    NIGHT_H,
    OFF_V,
    RECORD_H,
    write_nights,
)


def volts_after(hours, capacitance_f):
    return math.sqrt(FULL_V**2 - 2 * IDLE_W * hours * 3600 / capacitance_f)


def report_of(link, capacitance_f, folder):
    """The page and its run."""
    policy = solved(read_toml(write_nights(link, capacitance_f, folder)), folder=folder, quick=True)
    result = simulate(policy, slots=20_000)
    write_report(folder / "report.html", "", policy, result, Request(slots=1000))
    return (folder / "report.html").read_text(encoding="utf-8"), result


def plotted_charge(page):
    """The band's outline in hours and volts, as a reader takes them from the axes' labels."""
    (figure,) = [part for part in page.split("<figure") if "<figcaption>Store over" in part]
    unit_h = {"min": 1 / 60, "hours": 1, "days": 24}[re.search(r"Time \((\w+)\)", figure)[1]]
    y_labels, x_labels = re.findall(r"<g text-anchor.*?</g>", figure, re.DOTALL)
    rows, columns = (
        re.findall(pattern, figure) for pattern in (r"M\S+ ([\d.]+)h", r"M([\d.]+) [\d.]+v")
    )
    transform = re.search(r"translate\((\S+) (\S+)\)scale\((\S+) (\S+)\)", figure).groups()
    origin, scale = np.array(transform, float).reshape(2, 2)
    steps = re.findall(r"-?\d+", re.search(r'class="band".*? d="(.*?)"', figure)[1])
    x, y = (origin + scale * np.array(steps, int).reshape(-1, 2).cumsum(axis=0)).T

    def along(places, labels, positions):
        values = np.array(re.findall(r">([\d.]+)<", labels), float)
        return np.polyval(np.polyfit(np.array(places, float), values, 1), positions)

    return unit_h * along(columns, x_labels, x), along(rows, y_labels, y)


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
def test_the_plot_dips_as_far_as_the_longest_night_drains_the_store(link, tmp_path):
    page, result = report_of(link, 2.5, tmp_path)
    hours, volts = plotted_charge(page)
    lowest_v = volts_after(NIGHT_H, 2.5)
    assert (volts.min(), volts.max()) == pytest.approx((lowest_v, FULL_V), abs=0.02)
    assert hours[volts.argmin()] == pytest.approx(DAWN_H, abs=0.4)
    for node in result.nodes:
        assert (node.lowest_v, node.off_share) == (pytest.approx(lowest_v, abs=0.02), 0)


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
def test_the_plot_reaches_the_cut_off_when_a_small_store_does(link, tmp_path):
    lasts_h = 13
    capacitance_f = 2 * IDLE_W * lasts_h * 3600 / (FULL_V**2 - OFF_V**2)
    page, result = report_of(link, capacitance_f, tmp_path)
    hours, volts = plotted_charge(page)
    at_cut_off = hours[volts < OFF_V + 0.005]
    expected = DUSK_H + lasts_h - RECORD_H, DAWN_H
    assert (at_cut_off.min(), at_cut_off.max()) == pytest.approx(expected, abs=0.5)
    assert re.search(r"\d_+\d{9}", result.groups[0].history.strip())
