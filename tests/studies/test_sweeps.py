import csv
import json

import pytest
from matplotlib.image import imread

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.links import link_of, load_network
from ehwsn_deploy.studies import sweep
from ehwsn_deploy.studies.varied_key import Key
from tests.studies.nights import write_nights
from tests.support import run


@pytest.fixture
def mixed_file(paper_file, tmp_path):
    """The paper's network, where the last node has a battery and a harvest of its own."""
    path = tmp_path / "mixed.toml"
    path.write_text(paper_file.read_text() + "battery_units = 7\nharvest = { mean_j = 1.0 }\n")
    return path


@pytest.mark.parametrize(
    ("key", "value", "read", "expected"),
    [
        ("battery_units", 20.0, lambda node: node.battery_units, [20, 20]),
        ("defaults.battery_units", 20, lambda node: node.battery_units, [20, 7]),
        ("node.north.battery_units", 20, lambda node: node.battery_units, [20, 7]),
        ("harvest.mean_j", 2, lambda node: node.harvest.mean_j, [2, 2]),
        ("defaults.harvest.mean_j", 2, lambda node: node.harvest.mean_j, [2, 1]),
        ("node.south.outage.probability", 0.5, lambda node: node.outage.probability, [0.9, 0.5]),
        ("channel.thresholds[1]", 0.2, lambda node: node.channel.thresholds[1], [0.2, 0.2]),
        ("channel.doppler_hz", 1, lambda node: node.channel.doppler_hz, [1, 1]),
        ("noise_power_dbm", -3, lambda node: node.noise_power_dbm, [-3, -3]),
    ],
)
def test_keys_of_nodes(mixed_file, key, value, read, expected):
    assert [read(node) for node in Key(mixed_file, key).network(value).nodes] == expected


@pytest.mark.parametrize("key", ["prior_h1", "network.prior_h1"])
def test_keys_of_the_network(paper_file, key):
    assert Key(paper_file, key).network(0.25).conditions.prior_h1 == 0.25


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("batery_units", 1, "did you mean 'battery_units'"),
        ("model", 1, "not a numeric key"),
        ("harvest", 1, "harvest.mean_j"),
        ("mean_j", 1, "unknown key 'mean_j'"),
        ("node", 1, "not a numeric key"),
        ("node.north", 1, "not a numeric key"),
        ("node.east.detection", 0.9, "no node 'east'"),
        ("radio.airtime_s", 1, "no place"),
        ("channel.thresholds[9]", 1, "no place"),
        ("detection.mean_j", 1, "no place"),
        ("=1+1", 1, "not a key"),
        ("battery_units", 2.5, "integer"),
        ("battery_units", 5000, "at most 4095"),
    ],
)
def test_bad_keys_and_values(paper_file, key, value, complaint):
    with pytest.raises(InputError, match=complaint):
        sweep(paper_file, key, [value])


def command(network, output, key="power_budget_w", values="5", *more, status=0):
    options = ["--key", key, "--values", values, "--slots", 20_000, "-o", output]
    return run("sweep", network, *options, *more, status=status)


@pytest.mark.slow
def test_four_methods_and_the_budget(paper_file, tmp_path):
    result = command(paper_file, tmp_path / "sweep.csv", values="0,5,100")
    with (tmp_path / "sweep.csv").open() as stream:
        rows = {(row["power_budget_w"], row["method"]): row for row in csv.DictReader(stream)}
    assert len(rows) == 12
    over = [place for place, row in rows.items() if row["over_budget"] == "1"]
    assert over == [("0", "everything"), ("5", "everything")]
    assert result.stdout.count(" *") == len(over) + 1
    assert "optimal at 0: north: never sends" in result.stderr
    assert float(rows["0", "optimal"]["detection_probability"]) == pytest.approx(0.1)
    for column in ("j_divergence", "detection_probability"):
        best, fixed, published = (rows["5", m][column] for m in ("optimal", "fixed", "published"))
        assert float(best) > float(fixed) > float(published)
    assert imread(tmp_path / "sweep.png").std() > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "values", "expected"),
    [
        ("battery_units", "1:3:5", [1, 2, 3]),
        ("power_budget_w", "1:100:3:log", [1, 10, 100]),
        ("noise_power_dbm", "-10:0:3", [-10, -5, 0]),
    ],
)
def test_ranges(paper_file, tmp_path, key, values, expected):
    result = command(paper_file, tmp_path / "a.csv", key, values, "--method=optimal", "--json")
    assert [point["value"] for point in json.loads(result.stdout)["points"]] == expected


@pytest.mark.parametrize("values", ["", "a", "1,nan", "1:2", "1:2:1", "0:1:3:log", "1:2:1e9"])
def test_bad_values(paper_file, tmp_path, values):
    assert "--values" in command(paper_file, tmp_path / "a.csv", "slot_s", values, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.csv", "a.png"])
def test_only_our_own_files_are_replaced(paper_file, tmp_path, name):
    arguments = (paper_file, tmp_path / "a.csv", "prior_h1", "0.5", "--method=fixed")
    command(*arguments)
    command(*arguments)
    (tmp_path / name).write_text("mine")
    command(*arguments, status=2)
    assert (tmp_path / name).read_text() == "mine"


def test_a_sweep_of_the_period_names_what_would_flatter_short_slots(paper_file, tmp_path):
    (point,) = sweep(paper_file, "slot_s", [0.1], methods=["optimal"], slots=2000)
    assert "shorter slots get more power" in " ".join(point.warnings)
    network = load_network(write_nights("packet", 1, tmp_path))
    doubts = link_of(network.conditions).slot_doubts(network)
    assert [doubt.split()[1] for doubt in doubts] == ["sample_j", "event_s"]
