"""Debian 12 and Raspberry Pi OS have Python 3.11.2, which the tests may not be running on."""

import re
from pathlib import Path

import ehwsn_deploy

POSSESSIVE_GROUP = re.compile(r"(?<!\\)\)(?:[*+?]|\{+[\d,]+\}+)\+")


def test_no_pattern_repeats_a_group_possessively():
    """There, a turn that fails halfway keeps what it took. Write `(?>(?:x)*)` for `(?:x)*+`."""
    assert POSSESSIVE_GROUP.search(r"\d+(?:,\d+)*+")
    sources = Path(ehwsn_deploy.__file__).parent.rglob("*.py")
    assert not [each for each in sources if POSSESSIVE_GROUP.search(each.read_text("utf-8"))]
