"""On the cores themselves: no helpers, no RAM, and the limits on flash and cycles."""

import pytest

from benchmarks import lookup
from ehwsn_deploy import codegen
from tests.codegen.tables import STRICT, cells, tool
from tests.support import unavailable

CALL_CYCLES = 4


@pytest.fixture(scope="session")
def simulator(tmp_path_factory):
    if not lookup.SIMAVR_HEADERS.is_dir():
        unavailable("libsimavr is not installed; `make toolchains` installs it")
    return lookup.build_simulator(tmp_path_factory.mktemp("simavr"))


@pytest.mark.parametrize("level", ["-O0", "-Os", "-O2"])
@pytest.mark.parametrize(
    "compiler",
    [
        pytest.param(command, marks=pytest.mark.needs(command[0], "nm"), id=core)
        for core, command in lookup.COMPILERS.items()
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
    routines += ["ehwsn_wide0_battery", "ehwsn_wide0_harvest_state"]
    assert lookup.footprint(zoo.folder / "all.c", "MSP430", *routines).ram == 0


@pytest.mark.needs("avr-gcc")
def test_each_encoding_is_right_on_avr_and_within_its_estimate(zoo, simulator):
    for node, packed, file in zoo.members:
        calls = lookup.avr_calls(simulator, file, node, "alpha")
        assert [call.result for call in calls] == cells(node), file.name
        flash, ram = lookup.footprint(file, "ATmega328P", f"ehwsn_{node.name}_alpha")
        assert ram == 0
        assert flash <= packed.avr_bytes <= flash + 64, file.name


@pytest.mark.needs("avr-gcc")
@pytest.mark.parametrize("case", lookup.CASES, ids=lambda case: f"K={case.battery_units}")
def test_the_papers_tables_keep_their_limits(tmp_path, simulator, case):
    policy = case.solve(tmp_path)
    codegen.generate(policy, tmp_path)
    node, source = policy.node("north"), tmp_path / "ehwsn_north.c"

    flash, ram = lookup.footprint(source, "ATmega328P", "ehwsn_north_alpha")
    assert flash <= codegen.table_bytes(node, node.alpha) <= case.most_bytes
    assert ram == 0
    calls = lookup.avr_calls(simulator, source, node, "alpha")
    assert [call.result for call in calls] == cells(node)
    assert max(calls).cycles + CALL_CYCLES <= case.most_cycles


@pytest.mark.needs("avr-gcc")
def test_cycles_are_counted_as_the_data_sheet_does(zoo, simulator):
    """A node that never sends runs LDI, LDI and RET."""
    node, _, file = next(member for member in zoo.members if not member[1].parts)
    assert lookup.avr_calls(simulator, file, node, "alpha") == [(1 + 1 + 4, 0)] * 2
