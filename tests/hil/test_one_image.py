"""One image is checked as any node that has its table."""

import pytest

from ehwsn_deploy import boards, codegen
from ehwsn_deploy.hil import check_board, run_hil
from tests.hil.bench import PACKET_NODE, PACKET_POLICY
from tests.support import make_packet_node, make_packet_policy


def twin(name, **changes):
    return make_packet_node(name, shape=(3, 6, 12), adc_bits=8, **changes)


OTHER_ADC = twin("shed", storage=PACKET_NODE.storage.model_dump() | {"adc_full_scale_v": 9})
POLICY = make_packet_policy(twin("barn", seed=1), OTHER_ADC, twin("gate"), twin("pump"))


def test_an_image_with_a_neutral_name_is_the_first_node_that_it_fits(tmp_path):
    codegen.generate(POLICY, tmp_path, nodes=["pump"], name="node")
    image = boards.compile_firmware(tmp_path, "node", "host", tmp_path / "build").elf
    result = run_hil(POLICY, firmware=image, slots=50)
    assert ([node.node for node in result.nodes], result.mismatches) == (["gate"], 0)
    assert (result.cells, result.slots) == (216, 50)


@pytest.mark.parametrize(
    ("name", "wrong"),
    [("gate", []), ("pump", []), ("shed", ["ADC_FULL_SCALE_MV"]), ("barn", ["fingerprint"])],
)
def test_a_board_passes_as_each_node_with_its_table_and_hardware(plug, packet_agent, name, wrong):
    assert POLICY.node("gate").fingerprint == PACKET_POLICY.node("north").fingerprint
    plug(agent=packet_agent)
    examples = check_board(POLICY, name, "sim").examples
    assert [str(found).splitlines()[0].split()[-1] for found in examples] == wrong
