"""`solve --keep`, `--renew`, and writing over a policy whose tables are on nodes."""

import random
import shutil

import pytest
import tomli_w

from benchmarks.uplinks import T0, payload
from ehwsn_deploy import Gateway, InputError, load_policy, save_policy
from ehwsn_deploy.packet import stages
from ehwsn_deploy.packet.changes.keeping import with_earlier_tables
from ehwsn_deploy.schema import read_toml
from tests.networks import BARE_RADIO, PAPER, SITES, lora_tables, solved
from tests.support import make_packet_node, make_packet_policy, make_policy, once, run

RELEASED = SITES.parent / "format2"
LARGER = {"capacitance_f": 2.0, "min_v": 2.4, "restart_v": 2.6, "max_v": 3.6, "adc_bits": 10}
RADIO = {"preset": "sx1276", "overhead_j": 0.008, "duty_cycle": 0.01} | BARE_RADIO


def tables(*nodes, network=None, **defaults):
    return lora_tables(*nodes, network={"false_alarms_per_day": 1} | (network or {}), **defaults)


def fingerprints(policy):
    return {node.name: node.fingerprint for node in policy.nodes}


@pytest.fixture(scope="module")
def old():
    return once("three flashed nodes", lambda _: solved(tables({}, {}, {}), quick=True))


@pytest.fixture
def solve(old, tmp_path, monkeypatch):
    """The command, writing over the old policy."""
    monkeypatch.setattr(stages, "FULL", stages.QUICK)
    network, file = tmp_path / "site.toml", tmp_path / "site.json"
    save_policy(old, file)

    def command(site, *options, keep=True):
        network.write_text(tomli_w.dumps(site))
        result = run("solve", network, "-o", file, *["--keep", file] * keep, *options)
        return load_policy(file), result

    return command


@pytest.mark.slow
def test_a_depfile_lists_the_kept_policy_unless_it_is_the_output(old, solve, tmp_path):
    def inputs(*options, keep):
        solve(tables({}, {}, {}), "--depfile", tmp_path / "site.d", *options, keep=keep)
        return (tmp_path / "site.d").read_text().splitlines()[1]

    save_policy(old, tmp_path / "flashed.json")
    assert "flashed.json" in inputs("--keep", tmp_path / "flashed.json", keep=False)
    assert "site.json" not in inputs(keep=True)


@pytest.mark.slow
def test_nodes_come_and_go_and_only_the_gateway_and_the_new_ones_change(old, solve):
    new, result = solve(tables({}, {}, *({"name": f"new{number}"} for number in range(6))))
    assert fingerprints(old).items() - fingerprints(new).items() == {
        ("n2", old.node("n2").fingerprint)
    }
    assert new.zones[0].detection_probability > old.zones[0].detection_probability + 0.1
    assert "kept the tables of 2 nodes; new tables for all would" in result.stdout
    assert "Flash new0, new1" in result.stdout
    assert "no longer score n2" in result.stdout


@pytest.mark.slow
def test_a_renewed_node_alone_changes_and_is_scored_before_it_is_flashed(old, solve):
    new, result = solve(tables({}, {"storage": LARGER}, {}), "--renew", "n1")
    assert dict(fingerprints(new).items() - fingerprints(old).items()).keys() == {"n1"}
    assert "Flash n1, and" in result.stdout
    assert "does not know" not in result.stderr
    gateway = Gateway(new)
    (told,) = gateway.receive(T0, "n1", payload(old.node("n1"), 1))
    assert (told["event"], gateway.counts["accepted"]) == ("old_table", 1)


@pytest.mark.slow
def test_only_keep_makes_a_policy_remember_the_tables_that_it_replaces(old, solve, tmp_path):
    site = tables({}, {}, {}, storage=LARGER)
    new, result = solve(site, keep=False)
    (copy,) = tmp_path.glob("site.replaced-*.json")
    assert f"solve again with --keep {copy}, and add --renew-all" in result.stderr
    assert [node.earlier_tables for node in new.nodes] == [None] * 3

    new, _ = solve(site, "--keep", copy, "--renew-all", keep=False)
    earlier = {node.name: node.earlier_tables[0].fingerprint for node in new.nodes}
    assert earlier == fingerprints(old)


@pytest.mark.slow
def test_tables_of_release_1_1_0_are_kept(tmp_path):
    shutil.copy(RELEASED / "log.csv", tmp_path)
    old, site = load_policy(RELEASED / "packet.json"), read_toml(RELEASED / "packet.toml")
    site["node"].append({"name": "pond", "zone": "north"})
    new = solved(site, folder=tmp_path, keep=old, quick=True)
    assert fingerprints(old).items() < fingerprints(new).items()
    gateway = Gateway(new)
    for line in (RELEASED / "uplinks.ndjson").read_text().splitlines():
        gateway.feed(line)
    assert (gateway.counts["other_table"], gateway.counts["alarms"] > 0) == (0, True)


@pytest.mark.slow
def test_new_estimates_and_surroundings_change_the_figures_and_no_table(old):
    worse = {"radio": RADIO | {"overhead_j": 0.02}, "channel": {"path_loss_db": 145}}
    new = solved(tables({}, {}, {}, idle_power_w=25e-6, **worse), keep=old, quick=True)
    assert fingerprints(new) == fingerprints(old)
    assert new.zones[0].detection_probability < old.zones[0].detection_probability - 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"storage": LARGER}, "storage.capacitance_f was 1.0"),
        ({"signal_counts": -30}, "the other sign"),
        ({"self_calibrating": True}, "self_calibrating was false"),
        ({"radio": RADIO | {"preset": "sx1262"}}, "another current"),
        ({"radio": RADIO | {"codes": [7]}}, "other levels"),
        ({"radio": RADIO | {"busy_s": 100}}, "a busy stack"),
        ({"radio": RADIO | {"airtime_per_day_s": 30}}, "more airtime"),
    ],
)
def test_a_kept_node_whose_hardware_has_changed_is_refused(old, keys, reason):
    with pytest.raises(InputError, match=f"node 'n1': .*{reason}.* `--renew n1`"):
        solved(tables({}, keys, {}, network={"rise_s": 0}), keep=old)


def test_one_error_names_all_the_changed_nodes(old):
    with pytest.raises(InputError, match=r"'n0'.* for n2; .* give each to --renew"):
        solved(tables({"storage": LARGER}, {}, {"storage": LARGER}), keep=old)
    with pytest.raises(InputError, match=r"slot_s was 60.* for n1, n2; .* add --renew-all"):
        solved(tables({}, {}, {}, network={"slot_s": 30}), keep=old)


def test_what_cannot_be_kept_is_refused(old, tmp_path):
    with pytest.raises(InputError, match="no node 'n11'; did you mean 'n1'"):
        solved(tables({}), keep=old, renew=frozenset({"n11"}))
    with pytest.raises(InputError, match="of the analog link"):
        solved(tables({}), keep=make_policy())
    save_policy(old, tmp_path / "old.json")
    solve = "solve", PAPER, "-o", tmp_path / "new.json"
    assert "add --keep" in run(*solve, "--renew", "n1", status=2).stderr
    assert "packet" in run(*solve, "--keep", tmp_path / "old.json", status=2).stderr


def made_up(seed, threshold):
    weights = [0, *(random.Random(seed).randrange(5, 12) * grade for grade in range(1, 15))]
    nodes = (
        make_packet_node(name, seed=seed, weights=weights, quiet_shares=[1 / 15] * 15)
        for name in ("gate", "barn")
    )
    return make_packet_policy(*nodes, threshold=threshold)


def test_a_zone_that_nobody_has_flashed_again_raises_the_alarms_that_it_did():
    first = made_up(0, threshold=100)
    third = with_earlier_tables(made_up(2, 600), with_earlier_tables(made_up(1, 300), first))

    def alarms(policy):
        rng, gateway = random.Random(0), Gateway(policy)
        told = [
            event
            for slot in range(500)
            for node in first.nodes
            for event in gateway.receive(
                T0 + 60 * slot, node.name, payload(node, rng.randint(1, 8)), slot
            )
        ]
        return [event["time"] for event in told if event["event"] == "alarm"]

    assert alarms(third) == alarms(first) != []


def test_a_file_that_is_solved_again_and_again_remembers_its_first_and_last_tables():
    policy = first = made_up(0, 100)
    for seed in range(1, 20):
        last, policy = policy, with_earlier_tables(made_up(seed, 100), policy)
    earlier = [table.fingerprint for table in policy.nodes[0].earlier_tables]
    assert len(earlier) == 8
    assert [earlier[0], earlier[-1]] == [each.nodes[0].fingerprint for each in (first, last)]
