"""A seeded test draws the same examples whichever modules other tests have imported."""

import importlib

from hypothesis import given, settings
from hypothesis import strategies as st


def drawn():
    examples = []

    @settings(max_examples=200)
    @given(st.floats(0, 1000))
    def draw(number):
        examples.append(number)

    draw()
    return examples


def test_importing_a_module_with_constants_changes_no_example(tmp_path, monkeypatch):
    before = drawn()
    (tmp_path / "some_constants.py").write_text(repr([n + 0.123 for n in range(500)]))
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("some_constants")
    assert drawn() == before
