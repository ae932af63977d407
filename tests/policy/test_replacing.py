"""`solve -o` never destroys a table that may be on a node."""

import pytest

from ehwsn_deploy import save_policy
from ehwsn_deploy.links.replacing import keep_replaced, next_steps
from ehwsn_deploy.packet.changes.keeping import with_earlier_tables
from tests.support import make_packet_node, make_packet_policy, make_policy

GATE, BARN = make_packet_node("gate"), make_packet_node("barn", seed=1)
FLASHED = make_packet_policy(GATE)
RENEWED = make_packet_policy(make_packet_node("gate", seed=2))


@pytest.mark.parametrize(
    ("old", "new", "is_kept"),
    [
        (FLASHED, make_packet_policy(GATE, BARN, threshold=5), False),
        (FLASHED, make_packet_policy(BARN), True),
        (FLASHED, RENEWED, True),
        (FLASHED, with_earlier_tables(RENEWED, FLASHED), True),
        (with_earlier_tables(RENEWED, FLASHED), RENEWED, True),
        (FLASHED, make_policy(), True),
        (make_policy(), FLASHED, True),
    ],
)
def test_a_policy_is_kept_if_the_new_one_lacks_a_table_of_it(tmp_path, old, new, is_kept):
    save_policy(old, file := tmp_path / "site.json")
    warnings = keep_replaced(file, new)
    copies = list(tmp_path.glob("site.replaced-*.json"))
    assert len(warnings) == len(copies) == is_kept
    for copy, warning in zip(copies, warnings, strict=True):
        assert copy.read_bytes() == file.read_bytes()
        assert f"kept as {copy}" in warning


def test_no_copy_replaces_another_and_one_that_cannot_be_read_is_kept_too(tmp_path):
    file = tmp_path / "site.json"
    for old in FLASHED, RENEWED, FLASHED:
        save_policy(old, file)
        keep_replaced(file, make_policy())
    file.write_text(file.read_text().replace('"format": 4', '"format": 99'))
    assert "cannot be read" in keep_replaced(file, FLASHED)[0]
    assert len(list(tmp_path.glob("site.replaced-*.json"))) == 3


def test_each_table_is_either_still_scored_or_named_as_forgotten():
    policy, said, flashed = FLASHED, "", [GATE.fingerprint]
    for seed in range(2, 14):
        node = make_packet_node("gate", seed=seed)
        old, policy = policy, with_earlier_tables(make_packet_policy(node), policy)
        said += "\n".join(next_steps(policy, old))
        scored = {node.fingerprint, *(t.fingerprint for t in policy.nodes[0].earlier_tables)}
        assert all((each in scored) != (each in said) for each in flashed)
        flashed.append(node.fingerprint)
    assert "no longer score the earlier table" in said
