"""`generate --name`: one source, and so one image, for all nodes that are alike."""

import pytest

from ehwsn_deploy import codegen
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.policy import save_policy
from tests.codegen.tables import STRICT, tool
from tests.support import make_featured_node, make_node, make_packet_policy, make_policy, run

ALIKE = make_packet_policy(make_featured_node("gate"), make_featured_node("pump"))
MIXED = make_packet_policy(*ALIKE.nodes, make_featured_node("barn", seed=1))


@pytest.mark.parametrize("layout", ["c", "arduino", "cmake"])
@pytest.mark.parametrize(
    "policy", [ALIKE, make_policy(make_node("gate"), make_node("pump"))], ids=["packet", "analog"]
)
def test_alike_nodes_give_the_same_files(policy, layout):
    gate, pump, both = (
        codegen.render(policy, nodes=nodes, name="node", layout=layout, agent=True)
        for nodes in (["gate"], ["pump"], None)
    )
    assert gate == pump == both
    assert not any("ehwsn_gate" in (path + text).lower() for path, text in gate.items())


def test_the_command_replaces_the_named_copies(tmp_path):
    save_policy(MIXED, tmp_path / "policy.json")
    folder = tmp_path / "c"
    run("generate", tmp_path / "policy.json", "-o", folder)
    run("generate", tmp_path / "policy.json", "-o", folder, "--node", "gate", "--name", "node")
    run(
        "generate",
        tmp_path / "policy.json",
        "-o",
        folder,
        *["--node", "pump", "--name", "node", "--check"],
    )
    assert {file.name for file in folder.iterdir()} == {"ehwsn.h", "ehwsn_node.h", "ehwsn_node.c"}

    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "ehwsn_node.h"\n'
        "int main(void) { static ehwsn_node_state_t state; puts(EHWSN_NODE_FINGERPRINT);\n"
        "  return ehwsn_node_slot(&state, 0, 0, EHWSN_NO_RSSI, NULL, NULL); }\n"
    )
    tool("cc", *STRICT, "-Ic", "main.c", "c/ehwsn_node.c", "-o", "main", cwd=tmp_path)
    assert tool(tmp_path / "main").strip() == MIXED.node("pump").fingerprint


def test_nodes_that_differ_are_refused():
    with pytest.raises(InputError, match=r"'gate' and 'barn' have different tables.*--node"):
        codegen.render(MIXED, name="node")
    storage = ALIKE.nodes[0].storage.model_dump() | {"adc_full_scale_v": 9}
    other_adc = make_packet_policy(ALIKE.nodes[0], make_featured_node("pump", storage=storage))
    with pytest.raises(InputError, match="different hardware"):
        codegen.render(other_adc, name="node")


@pytest.mark.parametrize("name", ["", "../up", "a__b", "9", "x" * 33])
def test_a_name_must_suit_c(name):
    with pytest.raises(InputError, match=r"^name: "):
        codegen.render(ALIKE, name=name)
