import copy
import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ehwsn_deploy import InputError, ReferenceNode, load_policy, save_policy
from ehwsn_deploy.codegen import render
from ehwsn_deploy.model.draw import draw_slots
from tests.support import make_node, make_policy, run

RICH = {"shape": (2, 2, 6), "radio": [(2, 7), (4, 31)], "gauge": True, "idle_q16": 100}
POLICY = make_policy(make_node(**RICH), make_node("south", shape=(1, 2, 4)))


@pytest.fixture
def path(tmp_path):
    save_policy(POLICY, tmp_path / "policy.json")
    return tmp_path / "policy.json"


def test_a_policy_reads_back_whole_with_one_row_a_line(path):
    assert load_policy(path) == POLICY
    lines = {line.strip(" ,") for line in path.read_text().splitlines()}
    assert all(str(list(row)) in lines for rows in POLICY.nodes[0].alpha for row in rows)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert load_policy(path) == POLICY


def places(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*place, key)
            yield from places(value[key], (*place, key))


def changed(data, place, change):
    data = parent = copy.deepcopy(data)
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = change(parent[place[-1]])
    return json.dumps(data)


@pytest.mark.parametrize(
    "place",
    [
        ("slot_s",),
        ("energy_unit_j",),
        ("nodes", 0, "alpha", 1, 0, 5),
        ("nodes", 1, "alpha", 0, 1, 0),
        ("nodes", 0, "battery_units"),
        ("nodes", 0, "idle_q16"),
        ("nodes", 0, "detector", "sample_threshold"),
        ("nodes", 0, "channel", "thresholds", 0),
        ("nodes", 0, "harvest", "thresholds_q16", 0),
        ("nodes", 0, "harvest_thresholds_j", 0),
        ("nodes", 0, "radio", 1, "code"),
        ("nodes", 0, "gauge", "adc_bits"),
        ("nodes", 0, "gauge", "empty_square"),
        ("nodes", 0, "gauge", "unit_square"),
    ],
)
def test_a_change_to_anything_that_decides_actions_is_refused(path, place):
    path.write_text(changed(json.loads(path.read_text()), place, lambda value: value + 1))
    message = run("generate", path, "-o", path.parent / "c", status=2).stderr
    assert str(path) in message
    assert "The policy is damaged. Restore the file" in message


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('{"format": 5, "new": 1}', "format 5 is newer .* upgrade ehwsn-deploy"),
        ('{"format": 1, "nodes": [', "damaged: .* line 1"),
        ('{"format": true}', "not a policy file"),
        ("[1]", "not a policy file"),
        ("", "not a policy file"),
        pytest.param("[" * 100_000, "not a policy file", id="deep"),
        pytest.param('{"format": 1' + "0" * 5000 + "}", "not a policy file", id="long number"),
    ],
)
def test_other_files_are_refused(path, text, told):
    path.write_text(text)
    with pytest.raises(InputError, match=told):
        load_policy(path)


junk = st.sampled_from(
    [None, True, -1, 0, 1, 2**64, 1e-320, 1e308, float("nan"), "", "*/\ud800", [], [[]], [0], {}]
)


@pytest.mark.slow
@settings(max_examples=1500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data(), junk)
def test_any_damage_is_refused_or_harmless(tmp_path, data, value):
    whole = json.loads(POLICY.model_dump_json())
    place = data.draw(st.sampled_from(list(places(whole))))
    (tmp_path / "fuzzed.json").write_text(changed(whole, place, lambda _: value))
    try:
        policy = load_policy(tmp_path / "fuzzed.json")
    except InputError:
        return
    assert render(policy).keys() == render(POLICY).keys()
    for node, original in zip(policy.nodes, POLICY.nodes, strict=True):
        assert len(next(draw_slots(policy, node, 5))) == 5
        assert ReferenceNode(node).step(900, 1, 1, 5) == ReferenceNode(original).step(900, 1, 1, 5)
