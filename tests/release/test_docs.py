"""The manual's commands and code run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

from ehwsn_deploy import boards
from ehwsn_deploy.cli import cli
from tests.networks import EXAMPLES, PAPER
from tests.support import run, unavailable

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def runs(page):
    return any(language in ("sh", "python") for language, _, _ in blocks(page))


def require_tools(script):
    missing = ["cmake"] if re.search("^cmake", script, re.M) and not shutil.which("cmake") else []
    if re.search("--board (?!host)", script):
        missing += boards.missing_tools("uno")
    if missing:
        unavailable(f"{', '.join(missing)}: not installed; `make checkers` installs them")


@pytest.mark.parametrize("page", list(filter(runs, PAGES)), ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    run("solve", PAPER, "-o", tmp_path / "policy.json")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, title, text in blocks(page):
        if title:
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language in ("sh", "python"):
            require_tools(text)
            lines = [[sys.executable, "-c", text]]
            if language == "sh":
                lines = [["sh", "-c", line] for line in text.splitlines()]
            for line in lines:
                result = subprocess.run(
                    line,
                    cwd=tmp_path,
                    env=os.environ | {"PATH": path},
                    capture_output=True,
                    text=True,
                )
                assert result.returncode == 0, f"{line[-1]}\n{result.stdout}{result.stderr}"


def shown_commands():
    for page in PAGES:
        for language, _, text in blocks(page):
            if language == "console":
                yield from re.findall(r"^\$ ehwsn-deploy (.*)", text, re.MULTILINE)


@pytest.mark.parametrize("line", sorted(set(shown_commands())))
def test_a_command_that_needs_hardware_or_time_at_least_parses(line):
    command, words = cli, shlex.split(line, comments=True)
    while isinstance(command, click.Group):
        command = command.commands[words.pop(0)]
    assert command.make_context(command.name, words).params


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    listed = set()
    for page in PAGES:
        text = BLOCK.sub("", page.read_text(encoding="utf-8"))
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"
            listed |= {target} if page.name == "README.md" else set()
    assert listed >= set(PAGES[1:])
