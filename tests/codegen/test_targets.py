"""On the cores themselves: no helpers, no RAM, and the limits on flash and cycles."""

import itertools

import pytest

from benchmarks import cores, lookup
from ehwsn_deploy import codegen
from ehwsn_deploy.reference import PacketReference
from tests.codegen.tables import STRICT, cells, tool
from tests.support import (
    EVERY_FEATURE,
    FEATURES,
    make_featured_node,
    make_packet_node,
    make_packet_policy,
    unavailable,
)

CALL_CYCLES = 4


@pytest.fixture(scope="session")
def simulator(tmp_path_factory):
    if not cores.SIMAVR_HEADERS.is_dir():
        unavailable("libsimavr is not installed; `make toolchains` installs it")
    return cores.build_simulator(tmp_path_factory.mktemp("simavr"))


@pytest.mark.parametrize("level", ["-O0", "-Os", "-O2"])
@pytest.mark.parametrize(
    "compiler",
    [
        pytest.param(command, marks=pytest.mark.needs(command[0], "nm"), id=core)
        for core, command in cores.COMPILERS.items()
    ],
)
def test_node_code_calls_no_helper_and_has_no_variables(zoo, tmp_path, compiler, level):
    options = [level, *STRICT, "-ffreestanding", "-c"]
    tool(*compiler, *options, zoo.folder / "all.c", "-o", tmp_path / "all.o")
    symbols = [line.split() for line in tool("nm", tmp_path / "all.o").splitlines()]
    assert {kind for *_, kind, _ in symbols} - {"a"} <= {"T", "t", "r"}
    assert ["T", "ehwsn_wide0_battery"] in [words[-2:] for words in symbols]


@pytest.mark.needs("clang", "ld.lld")
def test_every_routine_links_on_msp430(zoo):
    routines = [f"ehwsn_{node.name}_step" for node, _, _ in zoo.members if node.radio]
    routines += ["ehwsn_wide0_battery", "ehwsn_wide0_harvest_state", "ehwsn_cell0_battery"]
    routines += [f"ehwsn_{node.name}_slot" for node, _, _ in zoo.packet_members]
    assert cores.footprint(zoo.folder / "all.c", "MSP430", *routines).ram == 0


@pytest.mark.needs("avr-gcc")
def test_each_encoding_is_right_on_avr_and_within_its_estimate(zoo, simulator):
    for node, packed, file in zoo.members:
        calls = cores.avr_calls(simulator, file, node, "alpha")
        assert [call.result for call in calls] == cells(node), file.name
        flash, ram = cores.footprint(file, "ATmega328P", f"ehwsn_{node.name}_alpha")
        assert ram == 0
        assert flash <= packed.avr_bytes <= flash + 64, file.name


@pytest.mark.needs("avr-gcc")
@pytest.mark.parametrize("case", lookup.CASES, ids=lambda case: f"K={case.battery_units}")
def test_the_papers_tables_keep_their_limits(tmp_path, simulator, case):
    policy = case.solve(tmp_path)
    codegen.generate(policy, tmp_path)
    node, source = policy.node("north"), tmp_path / "ehwsn_north.c"

    flash, ram = cores.footprint(source, "ATmega328P", "ehwsn_north_alpha")
    assert flash <= codegen.table_bytes(node, node.alpha) <= case.most_bytes
    assert ram == 0
    calls = cores.avr_calls(simulator, source, node, "alpha")
    assert [call.result for call in calls] == cells(node)
    assert max(calls).cycles + CALL_CYCLES <= case.most_cycles


@pytest.mark.needs("avr-gcc")
def test_cycles_are_counted_as_the_data_sheet_does(zoo, simulator):
    """A node that never sends runs LDI, LDI and RET."""
    node, _, file = next(member for member in zoo.members if not member[1].parts)
    assert cores.avr_calls(simulator, file, node, "alpha") == [(1 + 1 + 4, 0)] * 2


def check_slots_on_avr(simulator, source, node):
    """Gives the most cycles of a slot."""
    cases = cores.slot_cases(node)[-1000:]  # The highest rows, which are the slowest.
    outcomes, cycles = cores.avr_slots(simulator, source, node, cases)
    assert outcomes == list(itertools.starmap(PacketReference(node).slot, cases))
    return cycles + CALL_CYCLES


@pytest.mark.needs("avr-gcc")
def test_each_packet_encoding_is_right_on_avr_and_within_its_estimate(zoo, simulator):
    for node, code, file in zoo.packet_members:
        check_slots_on_avr(simulator, file, node)
        flash, ram = cores.footprint(file, "ATmega328P", f"ehwsn_{node.name}_slot")
        assert ram == 0
        assert flash <= code.avr_bytes <= flash + 200, file.name


@pytest.mark.needs("avr-gcc")
def test_the_largest_lora_node_keeps_its_limits(tmp_path, simulator):
    """Each of 16 grades has a row of its own with all six levels, and the credit is often short."""
    rows = [[min((band + grade) // 40, 6) for band in range(256)] for grade in range(16)]
    duty = {"refill_us": 50_000, "cap_us": 33_000_000}
    node = make_packet_node(alpha=[[[0] * 256, *rows]], duty=duty)
    codegen.generate(make_packet_policy(node), tmp_path)
    source = tmp_path / "ehwsn_gate.c"

    flash, ram = cores.footprint(source, "ATmega328P", "ehwsn_gate_slot")
    assert flash <= codegen.slot_bytes(node) <= 800
    assert ram == 0
    assert check_slots_on_avr(simulator, source, node) <= 1000


@pytest.mark.needs("avr-gcc")
def test_a_node_without_features_pays_nothing_for_them(tmp_path):
    """Release 1.1.0 took 596 bytes for this node."""
    node = make_packet_node(shape=(1, 13, 10), grade_thresholds=range(20, 240, 19))
    codegen.generate(make_packet_policy(node), tmp_path)
    assert cores.footprint(tmp_path / "ehwsn_gate.c", "ATmega328P", "ehwsn_gate_slot").flash <= 596


@pytest.mark.needs("avr-gcc")
@pytest.mark.parametrize(
    ("features", "channel_levels", "most_bytes", "state_bytes"),
    [(FEATURES, 1, 1200, 16), (FEATURES, 4, 1500, 16), (EVERY_FEATURE, 1, 1500, 20)],
    ids=["format 3", "format 3 with RSSI", "format 4"],
)
@pytest.mark.parametrize("shift", [7, 8])
def test_a_node_with_every_feature_keeps_its_limits(
    tmp_path, simulator, features, channel_levels, most_bytes, state_bytes, shift
):
    """It has 12 grades of 10 bands and six radio levels, and learns as slowly as it can."""
    learning = {"level_shift": shift, "spread_shift": shift, "floor": 300, "warm_up_slots": 254}
    if features is EVERY_FEATURE:
        learning |= {"fall_shift": shift - 1, "spread_weight_shift": shift - 1}
    duty = {"refill_us": 20_001, "cap_us": 9_000_001}
    node = make_featured_node(
        features=features, shape=(channel_levels, 13, 10), learning=learning, duty=duty
    )
    codegen.generate(make_packet_policy(node), tmp_path)
    source = tmp_path / "ehwsn_gate.c"

    flash, ram = cores.footprint(source, "ATmega328P", "ehwsn_gate_slot")
    assert flash <= codegen.slot_bytes(node)
    both = cores.footprint(source, "ATmega328P", "ehwsn_gate_slot", "ehwsn_gate_sample")
    assert (both.flash if node.sends_readings else flash) <= most_bytes
    assert ram == 0
    assert check_slots_on_avr(simulator, source, node) <= 2000
    assertion = f'_Static_assert(sizeof(ehwsn_gate_state_t) == {state_bytes}, "");'
    (tmp_path / "size.c").write_text(f'#include "ehwsn_gate.h"\n{assertion}\n')
    for compiler in ("avr-gcc", "cc"):
        tool(compiler, "-fsyntax-only", tmp_path / "size.c")
