"""The compiled lookup of every encoding, against the plain table, under the sanitizers."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehwsn_deploy import codegen
from ehwsn_deploy.codegen.layouts import code_for
from ehwsn_deploy.reference import ReferenceNode
from tests.codegen import tables
from tests.codegen.tables import STRICT, table, tool, write_encodings
from tests.support import make_node, make_policy, make_spec

DRIVER = """
#include <stdio.h>
%(includes)s
static uint16_t (*const lookups[])(uint8_t, uint8_t, uint16_t) = { %(lookups)s };

int main(void)
{
    unsigned state, level, battery;

    while (scanf("%%u %%u %%u", &state, &level, &battery) == 3) {
        for (size_t i = 0; i < sizeof lookups / sizeof lookups[0]; i++) {
            printf("%%u ", (unsigned)lookups[i]((uint8_t)state, (uint8_t)level, (uint16_t)battery));
        }
    }
    return 0;
}
"""
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def check_every_cell(folder, members):
    """Each cell, and the arguments just past their range and at the end of their type."""
    node = members[0][0]
    (folder / "main.c").write_text(
        DRIVER
        % {
            "includes": "\n".join(f'#include "{file.name}"' for _, _, file in members),
            "lookups": ", ".join(f"ehwsn_{each.name}_alpha" for each, _, _ in members),
        }
    )
    tool("cc", "-std=c99", *STRICT, *SANITIZE, "main.c", "-o", "main", cwd=folder)
    ranges = (
        [*range(size + 1), *far]
        for size, far in zip(node.shape, ([255], [255], [256, 2**15, 2**16 - 1]), strict=True)
    )
    queries = list(itertools.product(*ranges))
    text = "\n".join(f"{state} {level} {battery}" for state, level, battery in queries)
    answers = list(map(int, tool(folder / "main", input=text).split()))
    expected = list(itertools.starmap(ReferenceNode(node).alpha, queries))
    for number, (_, packed, _) in enumerate(members):
        assert answers[number :: len(members)] == expected, list(packed.arrays)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    kinds=st.lists(st.sampled_from(tables.ROW_KINDS), min_size=1, max_size=3),
    states=st.integers(1, 3),
    levels=st.integers(1, 5),
    length=st.sampled_from([2, 8, 9, 64, 65, 129, 256, 257, 700]),
    seed=st.integers(0, 1000),
)
def test_random_tables(tmp_path_factory, kinds, states, levels, length, seed):
    folder = tmp_path_factory.mktemp("random")
    check_every_cell(folder, write_encodings(folder, table(kinds, (states, levels, length), seed)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", tables.ROW_KINDS)
def test_each_kind_of_row(tmp_path, kind):
    check_every_cell(tmp_path, write_encodings(tmp_path, table([kind], (2, 4, 600))))


def test_the_most_rows(tmp_path):
    check_every_cell(tmp_path, write_encodings(tmp_path, table(tables.ROW_KINDS, (16, 64, 10))))


@pytest.mark.slow
def test_more_cells_and_runs_than_16_bits_can_count(tmp_path):
    members = write_encodings(tmp_path, table([tables.noise], (2, 9, 4096), repeats=0))[:2]
    (_, cells, _), (_, runs, _) = members
    assert cells.arrays["first_cell"].width == runs.arrays["last_run"].width == 4
    check_every_cell(tmp_path, members)


@pytest.mark.parametrize(
    ("kinds", "chosen"),
    [
        ([tables.rising], ["steps"]),
        ([tables.rising, tables.jumping], ["runs", "steps"]),
        ([tables.few_runs], ["runs"]),
        ([tables.noise], ["cells"]),
        ([tables.everything], ["ramps"]),
        ([tables.silent], []),
    ],
)
def test_each_table_gets_the_encoding_that_suits_it(kinds, chosen):
    node = make_node(alpha=table(kinds, (2, 8, 1000), repeats=0))
    assert [part.kind for part in code_for(node).parts] == chosen


@pytest.mark.parametrize("kind", tables.ROW_KINDS)
def test_a_repeated_row_costs_only_its_index(kind):
    [[row]] = table([kind], (1, 1, 1000), seed=5)
    once, often = (
        codegen.table_bytes(make_spec(shape=(1, count, 1000)), [[row] * count]) for count in (1, 21)
    )
    assert often - once <= 20 * 5


def test_a_radio_with_few_levels_costs_a_few_bytes_a_run():
    node = make_node(shape=(1, 8, 4096), radio=[(40, 3), (90, 7), (200, 31)])
    assert code_for(node).data_bytes <= 8 * (4 * 3 + 1) + 3 * 2


def test_plain_keeps_the_whole_table_in_the_narrowest_type():
    for length, width in ((256, 1), (257, 2)):
        node = make_node(alpha=table([tables.everything], (1, 3, length)))
        source = codegen.render(make_policy(node), plain=True)["ehwsn_north.c"]
        assert f"static const uint{8 * width}_t ehwsn_north_cells[{3 * length}]" in source
