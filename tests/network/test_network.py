import json
import re
import tomllib

import jsonschema
import pytest

from ehwsn_deploy import InputError, limits, load_policy, solve_network
from ehwsn_deploy.links import json_schema
from ehwsn_deploy.links.loading import load_network, parse_network
from tests.networks import EXAMPLES, LORA, PAPER, SOLAR, lora_tables, paper_tables
from tests.support import run

TEXT = PAPER.read_text()
NORTH = 'name = "north"'
STORAGE = "storage = { capacitance_f = 1, min_v = %s, max_v = %s }"


def written(tmp_path, text):
    path = tmp_path / "field.toml"
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("detection = 0.9", "detection = 1.5", r"node 'north'\.detection: is 1\.5, but should be"),
        ("detection = 0.9", "detection = 0.1", "node 'north': detection should be above false_"),
        ("detection = 0.9", "", "node 'north': detection is missing; add it, or signal_counts"),
        ("detection = 0.9", "signal_counts = 5", "node 'north': noise_counts is missing"),
        ("detection = 0.9", "signal_counts = 1e5\nnoise_counts = 1e5", "signed 16-bit sample"),
        ("slot_s = 0.1", "slot_s = nan", r"network\.slot_s: is nan"),
        ("slot_s = 0.1", "slot_s = inf", r"network\.slot_s: is inf"),
        ("slot_s = 0.1", 'slot_s = "0.1"', r"network\.slot_s: is '0\.1', but should be a valid n"),
        ("slot_s = 0.1", "slot_s = true", r"network\.slot_s: is True"),
        ("slot_s = 0.1", "", r"network\.slot_s: is missing; add it"),
        ("slot_s = 0.1", "slot_s = 0,1", r"line 5.*correct the syntax"),
        ("budget_w = 20", "budget_w = -1", "power_budget_w: is -1, but should be at least 0"),
        ('"physical"', '"real"', r"network\.model: .*'physical' or 'published'"),
        ("[0.1, 0.3,", "[0.3, 0.1,", r"'north'\.channel\.thresholds: 0\.1 follows 0\.3; list"),
        ("[0.1, 0.3,", "[0.1, nan,", r"'north'\.channel\.thresholds\[1\]: is nan"),
        ("[0.1, 0.3, 0.6, 1.2]", "[1], levels = 2", "thresholds and levels say the same"),
        ("mean_gain", "mean_gian", "unknown key 'mean_gian'; did you mean 'mean_gain'"),
        ("mean_j", "mean_mj", r"defaults\.harvest: unknown key 'mean_mj'; did you mean 'mean_j'"),
        ("noise_power_w = 1.0", "noise_power = 1", "'north': unknown key .* 'noise_power_w'"),
        ("[defaults]", "[default]", "unknown key 'default'; did you mean 'defaults'"),
        ("[[node]]", "[[nodes]]", "unknown key 'nodes'; did you mean 'node'"),
        ('"south"', '"North"', "'North' is used twice"),
        ('"south"', '"2nd"', "cannot be part of a C identifier"),
        ('"south"', '"roof-top"', "cannot be part of a C identifier"),
        ('"south"', '"süd"', "cannot be part of a C identifier"),
        ('"south"', '"a\\n"', "cannot be part of a C identifier"),
        ('"south"', f'"{"n" * 33}"', "at most 32 characters"),
        ("units = 100", "units = 4096", r"defaults\.battery_units: is 4096, but .* at most 4095"),
        ("units = 100", "units = 0", "at least 1"),
        ("units = 100", "units = 10.5", "valid integer"),
        ("thresholds = [0.1, 0.3, 0.6, 1.2]", "levels = 65", "at most 64"),
        ("[0.1, 0.3, 0.6, 1.2]", str(list(range(1, 65))), "more entries than the limit of 63"),
        ("{ mean_j = 3.0 }", "3.0", r"defaults\.harvest: is 3\.0, but should be a table"),
        ("mean_j = 3.0", 'file = "gone.csv", column = 1, watts_per_value = 1', "gone.csv"),
        ("mean_j = 3.0", 'file = "x", column = 1, load_ohms = 1, states = 17', "at most 16"),
        (NORTH, f"{NORTH}\n{STORAGE % (3, 2)}", "storage: min_v should be below max_v"),
        (NORTH, f"{NORTH}\n{STORAGE % (0, 99)}", "storage: holds 49,005 .* larger energy_unit_j"),
        (NORTH, f"{NORTH}\n{STORAGE % (0, 0.1)}", "storage: holds 0 .* smaller energy_unit_j"),
        (NORTH, f"{NORTH}\nidle_power_w = 100", "idle_power_w: one slot of idling takes the whole"),
        (NORTH, NORTH + '\nradio = { preset = "cc2420", airtime_s = 1 }', "longer than slot_s"),
        (
            NORTH,
            NORTH + '\nradio = { preset = "cc2420", airtime_s = 0.1, overhead_j = 50 }',
            "radio: every radio level costs more than the battery",
        ),
    ],
)
def test_a_mistake_is_named_and_earlier_output_stays(tmp_path, old, new, told):
    assert old in TEXT
    network, output = written(tmp_path, TEXT.replace(old, new)), tmp_path / "policy.json"
    output.write_text('{"silent_j_divergence": 0}')
    message = run("solve", network, "-o", output, status=2).stderr
    assert message.startswith(f"error: {network}")
    assert re.search(told, message)
    assert "too few entries" not in message
    assert output.read_text() == '{"silent_j_divergence": 0}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "field.toml"
    path.write_bytes(f"# γe für α\n{TEXT}".replace("\n", line_end).encode(encoding))
    assert load_network(path).nodes == load_network(PAPER).nodes


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "field.toml").write_bytes(f"\n# 20 µJ\n{TEXT}".encode("cp1252"))
    result = run("solve", tmp_path / "field.toml", "-o", tmp_path / "p.json", status=2)
    assert "line 2: not Unicode text; save it as UTF-8" in result.stderr


def test_a_nodes_own_key_wins_even_when_it_says_the_same_in_another_way(tmp_path):
    text = TEXT.replace(NORTH, f"{NORTH}\n{STORAGE % (1, 3)}\nharvest = {{ mean_j = 1 }}")
    north, south = solve_network(written(tmp_path, text)).nodes
    assert (north.battery_units, north.harvest.mean_j) == (40, 1)
    assert (south.battery_units, south.harvest.mean_j) == (100, 3)


def many(count, battery=100, levels=5):
    head = TEXT[: TEXT.index("[[node]]")].replace("units = 100", f"units = {battery}")
    head += "false_alarm = 0.2\ndetection = 0.9\nnoise_power_w = 1\n"
    head += f"channel = {{ mean_gain = 1, levels = {levels} }}\n"
    return head + "".join(f'[[node]]\nname = "n{number}"\n' for number in range(count))


@pytest.mark.slow
def test_the_most_nodes_are_solved(tmp_path):
    policy = solve_network(written(tmp_path, many(limits.MAX_NODES, battery=8, levels=2)))
    assert len(policy.nodes) == 10_000
    assert policy.average_power_w <= 20


def test_init_writes_the_papers_network_once(tmp_path):
    run("init", tmp_path / "new")
    path = tmp_path / "new" / "network.toml"
    assert load_network(path).nodes == load_network(PAPER).nodes
    path.write_text("# mine")
    assert "stays as it is" in run("init", path.parent, status=2).stderr
    assert path.read_text() == "# mine"


@pytest.mark.slow
def test_the_real_node_that_init_suggests_can_be_solved(tmp_path):
    run("init", tmp_path)
    text = (tmp_path / "network.toml").read_text()
    head = text[: text.index("[[node]]")].replace("slot_s = 0.1", "slot_s = 60")
    node = text[text.index("# [[node]]") :].replace("\n# ", "\n")[2:]
    (tmp_path / "roof.csv").write_text("GHI\n" + ("0\n" * 200 + "500\n" * 100) * 2)
    network = written(tmp_path, head.replace("unit_j = 0.1", "unit_j = 50e-6") + node)
    run("solve", network, "-o", tmp_path / "policy.json")
    assert load_policy(tmp_path / "policy.json").j_divergence > 0.5


def test_the_schema_takes_good_files_and_refuses_bad_ones():
    validator = jsonschema.Draft202012Validator(json.loads(run("schema").stdout))
    validator.check_schema(validator.schema)
    for path in (PAPER, SOLAR, LORA, EXAMPLES.parent / "tests/fixtures/format1/network.toml"):
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    for old, new in (
        ("mean_gain", "gain"),
        ("= 100", "= 5000"),
        ("slot_s = 0.1", ""),
        ("detection = 0.9", "detection = 1.5"),
        ('"south"', '"2nd"'),
    ):
        assert not validator.is_valid(tomllib.loads(TEXT.replace(old, new))), new


LEVEL = {"output_dbm": 0, "draw_w": 0.05, "code": 1}


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        (paper_tables(zone="barn"), """node 'north': zone: it is for link = "packet\""""),
        (
            paper_tables(radio={"airtime_s": 0.01, "levels": [LEVEL | {"sensitivity_dbm": -90}]}),
            'radio.levels[0]: sensitivity_dbm: it is for link = "packet"',
        ),
        (paper_tables(radio={"preset": "sx1276", "airtime_s": 0.01}), 'for link = "packet"'),
        (lora_tables({"battery_units": 9}), "has no use for it: give storage"),
        (lora_tables({}, network={"model": "physical"}), 'it is for link = "analog"'),
        (
            lora_tables({"harvest": {"file": "a", "column": 1, "load_ohms": 1, "states": 2}}),
            "'n0'.harvest: states: a packet network has no use for it",
        ),
    ],
)
def test_the_schema_and_the_loader_both_refuse_a_key_of_the_other_link(tables, told):
    assert not jsonschema.Draft202012Validator(json_schema()).is_valid(tables)
    with pytest.raises(InputError, match=re.escape(told)):
        parse_network(tables, PAPER)


def test_analog_keys_that_say_nothing_may_stand_in_a_packet_file():
    channel = {"file": "rssi.csv", "column": 1, "transmit_dbm": 14}
    own = {"storage": {"capacitance_f": 1, "min_v": 2, "max_v": 3}, "channel": channel}
    plain = parse_network(lora_tables(own), LORA)
    tables = lora_tables(own | {"channel": channel | {"markov": False}}, battery_units=100)
    assert parse_network(tables, LORA) == plain
