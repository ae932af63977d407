"""The manual's commands and code run and print what it shows, and its links lead somewhere."""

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
from ehwsn_deploy.links.loading import load_network
from tests.networks import EXAMPLES, PAPER
from tests.release.shown_output import differences, refreshed
from tests.support import once, run, solved_file, unavailable

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+(?: slow)?)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
SOLVE = re.compile(r"ehwsn-deploy solve (\S+) -o (\S+)")
FIRST_STEPS = """\
ehwsn-deploy init --link packet lora
ehwsn-deploy solve lora/network.toml -o lora.json
"""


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


def prepare(folder, text):
    """Lay out a clone's examples, and the files of the first steps that the page builds on."""
    shutil.copytree(EXAMPLES, folder / "examples")
    if "policy.json" in text:
        shutil.copy(solved_file(PAPER), folder / "policy.json")
    if re.search(r"lora\.json|[ \"]lora/", text) and not re.search(
        "^ehwsn.* init .*lora", text, re.M
    ):
        output_of("sh", FIRST_STEPS, folder)


def output_of(language, text, folder):
    """All that a block prints. Every command in it must succeed, within a pipeline too."""
    require_tools(text)
    if language == "python":
        return call([sys.executable, "-c", text], folder)
    return "".join(shell(line, folder) for line in text.replace("\\\n", "").splitlines())


def shell(line, folder):
    """Run a line. Pages that solve one network file by the same words share the work."""
    command = ["bash", "-e", "-o", "pipefail", "-c", line]
    if not (solving := SOLVE.fullmatch(line.partition("#")[0].strip())):
        return call(command, folder)
    network, policy = folder / solving[1], folder / solving[2]
    key = solving[0], network.read_text(encoding="utf-8")
    printed, contents = once(key, lambda _: (call(command, folder), policy.read_bytes()))
    policy.write_bytes(contents)
    return printed


def call(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0, f"{command[-1]}\n{result.stdout}{result.stderr}"
    return result.stdout + result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(runs, PAGES)), ids=lambda page: page.name)
def test_a_page_runs_and_prints_what_it_shows(page, tmp_path, pytestconfig):
    source = page.read_text(encoding="utf-8")
    prepare(tmp_path, source)
    refreshing, printed, outputs = pytestconfig.option.refresh_docs, None, []
    for block in BLOCK.finditer(source):
        language, title, text = block.groups()
        if title:
            (tmp_path / title).write_text(text, encoding="utf-8")
            if text.startswith("[network]"):
                load_network(tmp_path / title)
        elif language == "text" and printed is not None:
            outputs.append((block, printed))
        elif language in ("sh", "python") or (language == "sh slow" and refreshing):
            printed = output_of(language, text, tmp_path)
        else:
            printed = None
    if refreshing:
        for block, printed in reversed(outputs):
            start, end = block.span(3)
            source = source[:start] + refreshed(block[3], printed) + source[end:]
        page.write_text(source, encoding="utf-8")
        return
    for block, printed in outputs:
        assert not differences(block[3], printed), f"try `make docs`; it printed:\n{printed}"


@pytest.mark.slow
def test_the_three_commands_of_the_help_lead_to_c(tmp_path):
    lines = re.findall(r"^ +(ehwsn-deploy .*\n)", run("--help").stdout, re.MULTILINE)
    output_of("sh", "".join(lines), tmp_path)
    assert "ehwsn_gate_slot" in (tmp_path / "lora" / "generated" / "ehwsn_gate.h").read_text()


def test_a_failure_early_in_a_pipeline_is_seen(tmp_path):
    with pytest.raises(AssertionError, match="false"):
        output_of("sh", "false | cat\n", tmp_path)


PRINTED = "8 nodes\n\nP_D   0.66 in 1.5 s\npower 4.5e-05 W\ndone\n"


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("8 nodes\nP_D 0.67 in ... s\n...\ndone", True),
        ("power 4.56e-05 W", True),
        ("9 nodes", False),
        ("P_D 0.60 in ... s", False),
        ("power 4.5e-06 W", False),
        ("8 nodes\ndone", False),
        ("done\n...\n8 nodes", False),
    ],
)
def test_shown_output_is_compared_in_order_and_within_a_tolerance(shown, agrees):
    assert (not differences(shown, PRINTED)) == agrees


def test_a_refresh_keeps_the_excerpts():
    shown = "7 nodes\n\nP_D 0.66 in ... s\n...\ndone\n"
    assert refreshed(shown, PRINTED) == shown.replace("7", "8")


def shown_commands():
    for page in PAGES:
        for language, _, text in blocks(page):
            if language in ("console", "sh slow"):
                yield from re.findall(r"^(?:\$ )?ehwsn-deploy (.*)", text, re.MULTILINE)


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
    for page in [*PAGES, ROOT / "CONTRIBUTING.md"]:
        text = BLOCK.sub("", page.read_text(encoding="utf-8"))
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), f"{page.name}: {file}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}"
            listed |= {target} if page.name == "README.md" else set()
    assert listed >= set(PAGES[1:])
