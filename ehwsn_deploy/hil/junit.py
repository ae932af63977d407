"""A run as JUnit XML: a suite for each node, and a test case for each check."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ehwsn_deploy.files import write_bytes

if TYPE_CHECKING:  # They load NumPy, and an earlier report must be gone before anything slow.
    from ehwsn_deploy.hil.results import Check, HilResult, NodeResult

_MARKER = b'<testsuites name="ehwsn-deploy hil"'
_TOTALS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}

# XML 1.0 has no way to write these, not even as character references.
_ILLEGAL = re.compile(r"[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_junit(path: Path, result: HilResult, explain: Callable[[str, Check], str]) -> None:
    """Write a run that ended. `explain` gives the text for a node's failed check."""
    root = Element("testsuites", name="ehwsn-deploy hil")
    for node in result.nodes:
        _add_suite(root, node, explain)
    _write(path, root)


def write_junit_error(path: Path, error: Exception) -> None:
    """Write a run that broke off, so that a CI server does not show an earlier pass."""
    root = Element("testsuites", name="ehwsn-deploy hil")
    suite = _add(root, "testsuite", name="hil", time="0")
    case = _add(suite, "testcase", classname="hil", name="run", time="0")
    _add(case, "error", str(error), message=str(error), type=type(error).__name__)
    _write(path, root)


def _add_suite(root: Element, node: NodeResult, explain: Callable[[str, Check], str]) -> None:
    name = f"hil.{node.node}"
    seconds = sum(check.seconds for check in node.checks)
    suite = _add(root, "testsuite", name=name, time=f"{seconds:.3f}")
    properties = _add(suite, "properties")
    counts = {f"{check.name}_cases": check.cases for check in node.checks}
    for key, value in (counts | asdict(node.link)).items():
        _add(properties, "property", name=key, value=str(value))
    for check in node.checks:
        case = _add(suite, "testcase", classname=name, name=check.name, time=f"{check.seconds:.3f}")
        if check.mismatches:
            headline = str(check.examples[0]).partition("\n")[0]
            _add(case, "failure", explain(node.node, check), message=headline, type="mismatch")
    # CI servers count skipped cases on their first page, and hide properties and output.
    doubts = node.unchecked
    if troubles := node.link.warnings():
        doubts["steady link"] = "; ".join(troubles)
    cases = {case.get("name"): case for case in suite.iter("testcase")}
    for what, why in doubts.items():
        if what not in cases:
            cases[what] = _add(suite, "testcase", classname=name, name=what, time="0")
        _add(cases[what], "skipped", why, message=why)
    if node.warnings:
        _add(suite, "system-err", "\n".join(node.warnings))


def _add(parent: Element, tag: str, text: str = "", **attributes: str) -> Element:
    legal = {key: _legal(value) for key, value in attributes.items()}
    element = ElementTree.SubElement(parent, tag, legal)
    element.text = _legal(text) or None
    return element


def _legal(text: str) -> str:
    return _ILLEGAL.sub(lambda found: ascii(found[0])[1:-1], text)


def _write(path: Path, root: Element) -> None:
    for group in (root, *root):
        for total, tag in _TOTALS.items():
            group.set(total, str(len(group.findall(f".//{tag}"))))
    ElementTree.indent(root)
    write_bytes(path, ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n", _MARKER)
