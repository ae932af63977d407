"""Networks that list the real events in their logs, and logs that hold events unlisted."""

import json

import numpy as np
import pytest
import tomli_w

from ehwsn_deploy import InputError, PacketReference, backtest, load_policy, simulate, solve_network
from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.advice.large_peaks import large_peaks
from ehwsn_deploy.packet.stages import described_site
from ehwsn_deploy.policy.payload import Payload
from ehwsn_deploy.schema import read_toml
from tests.networks import solved
from tests.packet.logs import A_DAY, SLOT_S, stream, time_of, write_site
from tests.support import once, run

DESCRIBED = {"network": {"event_s": 3 * 3600, "rise_s": 3600}, "signal_counts": 25}


def site_of(network_file):
    network = load_network(network_file)
    return described_site(network, Measurements(network), SolveOptions())[0]


def quickly(network_file, **options):
    return solved(read_toml(network_file), folder=network_file.parent, quick=True, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_events_show_their_direction_size_and_length(tmp_path, sign):
    samples, firsts = stream(0, floods=9)
    site = site_of(write_site(tmp_path, 1000 + sign * samples, firsts))
    assert {node.spec.sensor.signal_is_from_events for node in site.nodes} == {True}
    (signal,) = {node.spec.sensor.signal_counts for node in site.nodes}
    assert signal == pytest.approx(sign * 120, rel=0.25)
    assert site.conditions.event_s == 3 * 3600
    assert site.conditions.rise_s == pytest.approx(3600, rel=0.4)
    assert site.conditions.prior_h1 == pytest.approx(9 * 18 / (20 * A_DAY), rel=0.05)


def test_what_the_file_says_of_the_event_stands(tmp_path):
    keys = {"network": {"rise_s": 7200, "prior_h1": 0.01}, "signal_counts": 30}
    site = site_of(write_site(tmp_path, *stream(0), **keys))
    assert (site.conditions.rise_s, site.conditions.prior_h1) == (7200, 0.01)
    assert site.nodes[0].spec.sensor.signal_counts == 30


def test_only_known_events_of_the_zone_count_and_none_is_quiet(tmp_path):
    samples, firsts = stream(0)
    samples[:, firsts[1] - 3 : firsts[1] + 30] = np.nan
    network_file = write_site(tmp_path, samples, firsts)
    tables = read_toml(network_file)
    tables["node"][1]["zone"] = "east"
    network_file.write_text(tomli_w.dumps(tables))
    marks = [",0", ",", "east,", ",1", "all,0"]
    rows = (f"{time_of(n)},{time_of(n + 18)},{mark}" for n, mark in zip(firsts, marks, strict=True))
    (tmp_path / "events.csv").write_text("\n".join(["start,end,zone,ignore", *rows]))
    site = site_of(network_file)
    for nodes, logs in zip(site.zones, site.logs, strict=True):
        own = [0, 2] if nodes[0].spec.zone == "east" else [0, 4]
        assert [(e.start_s - logs.start_s) / SLOT_S for e in logs.counted] == firsts[own].tolist()
        assert np.flatnonzero(logs.is_quiet_row[firsts + 5]).tolist() == [6 - own[1]]


@pytest.mark.parametrize(
    ("events", "complaint"),
    [
        ("start,end,zone\n2025-03-02T00:00,2025-03-02T03:00,al", r"events.csv, line 2.*mean 'all'"),
        ("start,end\n2019-03-02T00:00,2019-03-02T03:00", "no event of events.csv shows in log.csv"),
        ("start,end\n600,7200", "events.csv: its times are plain seconds"),
    ],
)
def test_bad_events(tmp_path, events, complaint):
    network_file = write_site(tmp_path, *stream(0))
    (tmp_path / "events.csv").write_text(events)
    with pytest.raises(InputError, match=complaint):
        site_of(network_file)


def test_a_log_needs_a_description_or_events(tmp_path):
    with pytest.raises(InputError, match=r"signal_counts is missing.*network\.events"):
        load_network(write_site(tmp_path, stream(0)[0]))


def test_a_build_depends_on_the_events(tmp_path):
    assert tmp_path / "events.csv" in load_network(write_site(tmp_path, *stream(0))).measured_files


def test_floods_in_a_quiet_log_are_named_unless_they_are_listed(tmp_path):
    samples, firsts = stream(0, height=200)
    samples[0, 100], samples[1, 150:160] = 9000, 100  # A wild value and a short dip are no flood.
    peaks = large_peaks(site_of(write_site(tmp_path, samples, firsts[2:], **DESCRIBED)))
    named = sorted(np.datetime64(peak.time) for peak in peaks)
    lateness = named - np.array([time_of(first) for first in firsts[:2]], "M8[s]")
    assert all(abs(lateness) <= np.timedelta64(40, "m"))
    assert not large_peaks(site_of(write_site(tmp_path, stream(0, floods=0)[0], **DESCRIBED)))


@pytest.fixture(scope="module")
def five_floods():
    def solve(folder):
        network_file = write_site(folder, *stream(0), sensor={"counts_per_value": 1, "unit": "mm"})
        return folder, run("solve", network_file, "-o", folder / "policy.json").stdout

    return once("five floods", solve)


@pytest.mark.slow
def test_five_events_give_a_policy_that_detects_other_ones_early(five_floods, tmp_path):
    policy = load_policy(five_floods[0] / "policy.json")
    result = backtest(policy, write_site(tmp_path, *stream(1, days=60, floods=15)))
    assert result.detection_probability > 0.97
    assert result.alarm_median_s < 3600
    assert result.false_alarms_per_day <= 0.3


@pytest.mark.slow
def test_a_share_of_fitted_events_has_its_interval_and_is_called_optimistic(five_floods):
    folder, printed = five_floods
    assert "100.0% of the 5 real events (95%: 57% to 100%)" in printed
    assert "so it is optimistic" in printed
    assert "rise from (mm)" in printed
    result = simulate(load_policy(folder / "policy.json"))
    assert result.real_events == 5
    assert result.detection_interval == pytest.approx((0.566, 1), abs=1e-3)


@pytest.mark.slow
def test_an_event_that_is_described_as_well_is_detected_too(tmp_path):
    (zone,) = quickly(write_site(tmp_path, *stream(0, height=400), **DESCRIBED)).zones
    assert min(zone.detection_probability, zone.made_up_detection) > 0.8


@pytest.mark.slow
def test_keeping_refuses_to_be_blinded_by_floods_that_are_not_listed(tmp_path):
    keys = DESCRIBED | {"network": DESCRIBED["network"] | {"false_alarms_per_day": 0.1}}
    flashed = quickly(write_site(tmp_path, stream(0, floods=0)[0], **keys))
    samples, firsts = stream(1, floods=6, height=120)
    with pytest.raises(InputError, match=rf"would detect only .*{time_of(firsts[0])[:10]}"):
        solve_network(write_site(tmp_path, samples, **keys), keep=flashed)
    with pytest.raises(InputError, match=r"would detect only .*until its readings are back"):
        solve_network(write_site(tmp_path, samples, firsts, **keys), keep=flashed)
    (zone,) = quickly(write_site(tmp_path, samples, firsts, hours=24, **keys), keep=flashed).zones
    assert zone.made_up_detection > flashed.zones[0].detection_probability - 0.1
    assert zone.window_s == flashed.zones[0].window_s


@pytest.mark.slow
def test_uplinks_with_a_flood_are_refused_until_it_is_listed(tmp_path):
    keys = DESCRIBED | {"network": DESCRIBED["network"] | {"false_alarms_per_day": 0.03}}
    quiet = stream(0, floods=0)[0]
    flashed = quickly(write_site(tmp_path, quiet, **keys))
    samples, firsts = stream(1, days=40, floods=3)
    lines = []
    for node, own in zip(flashed.nodes, samples.astype(int).tolist(), strict=True):
        reference = PacketReference(node)
        state = reference.start
        for row, sample in enumerate(own):
            packet, state = reference.slot(state, sample, 1023)
            if packet:
                line = {"time": time_of(row), "node": node.name, "payload": packet.payload.hex()}
                lines.append(json.dumps(line))
    (tmp_path / "uplinks.log").write_text("\n".join(lines))
    options = {"keep": flashed, "uplinks": (tmp_path / "uplinks.log",)}
    with pytest.raises(InputError, match=rf"would detect only .*{time_of(firsts[0])[:10]}"):
        quickly(tmp_path / "network.toml", **options)

    network_file = write_site(tmp_path, quiet, firsts, hours=24, **keys)
    log = (tmp_path / "log.csv").read_text().replace("2025-", "2024-")
    (tmp_path / "log.csv").write_text(log)  # So the events are in the uplinks alone.
    policy = solve_network(network_file, **options)
    assert policy.zones[0].detection_probability > 0.8
    assert any("from the network file alone" in warning for warning in policy.warnings)


@pytest.mark.slow
def test_an_urgent_report_in_the_uplinks_is_a_false_alarm_that_no_threshold_hides(tmp_path):
    network_file = write_site(tmp_path, stream(0, floods=0)[0], **DESCRIBED)
    flashed, rng = quickly(network_file), np.random.default_rng(0)
    node, rows = flashed.nodes[0], np.arange(0, 40 * A_DAY, 24)

    def false_alarms_per_day(urgent_rows):
        lines = []
        for row, sample in zip(rows, rng.integers(490, 510, len(rows)).tolist(), strict=True):
            payload = Payload(1, 255, node.tag, sample, 255, row % 128, row in urgent_rows)
            line = {"time": time_of(row), "node": node.name, "payload": payload.encode().hex()}
            lines.append(json.dumps(line))
        (tmp_path / "uplinks.log").write_text("\n".join(lines))
        policy = quickly(network_file, keep=flashed, uplinks=(tmp_path / "uplinks.log",))
        return policy.zones[0].false_alarms_interval[0]

    assert false_alarms_per_day([]) < 8 / 40 <= false_alarms_per_day(rows[15::30])


def test_the_store_is_drawn_under_the_dates_of_its_light(tmp_path):
    december = np.datetime64("2024-12-01T00:00") + np.arange(20 * 24) * np.timedelta64(1, "h")
    rows = (f"{time},{max(5 - abs(hour % 24 - 12), 0)}" for hour, time in enumerate(december))
    (tmp_path / "sun.csv").write_text("\n".join(["time,sun", *rows]))
    harvest = {"file": "sun.csv", "column": "sun", "watts_per_value": 1e-4}
    timeline = site_of(write_site(tmp_path, *stream(0), harvest=harvest)).timeline
    months = timeline.harvest_times_s().astype(int).astype("M8[s]").astype("M8[M]")
    assert set(months.astype(str)) == {"2024-12"}
