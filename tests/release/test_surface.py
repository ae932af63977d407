"""The names that the manual shows, pinned. A line of surface.txt goes only with an upgrade step."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

import ehwsn_deploy
from ehwsn_deploy.cli import cli
from ehwsn_deploy.codegen import render
from ehwsn_deploy.links.link import links
from ehwsn_deploy.packet.description.radio_keys import PacketRadio
from ehwsn_deploy.policy.payload import Payload
from ehwsn_deploy.schema import key_paths
from tests.networks import PAPER
from tests.support import (
    make_featured_node,
    make_node,
    make_packet_node,
    make_packet_policy,
    make_policy,
    run,
)


def parameters(name, function):
    """One line each, so that a new optional parameter changes no old line."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        optional = "" if parameter.default is parameter.empty else ", optional"
        yield f"python {name}: {parameter.name} ({where}{optional})"


def python_names():
    for name in ehwsn_deploy.__all__:
        value = getattr(ehwsn_deploy, name)
        yield f"python {name}"
        if inspect.isfunction(value):
            yield from parameters(name, value)
            continue
        yield from (f"python {name}.{field}" for field in getattr(value, "model_fields", ()))
        ours = (kind for kind in value.__mro__ if kind.__module__.startswith("ehwsn_deploy"))
        inherited = {key: part for kind in ours for key, part in vars(kind).items()}
        for member, part in inherited.items():
            if member == "__init__":
                yield from parameters(name, value)
            if member.startswith(("_", "model_")):
                continue
            yield f"python {name}.{member}"
            if inspect.isroutine(part):
                yield from parameters(f"{name}.{member}", getattr(value, member))


def flags(command, path):
    for parameter in command.params:
        yield from (f"command {path} {flag}" for flag in parameter.opts if flag.startswith("-"))
    if isinstance(command, click.Group):
        for name, inner in command.commands.items():
            yield f"command {path} {name}"
            yield from flags(inner, f"{path} {name}")


def c_names():
    files = render(make_policy(make_node(gauge=True)), agent=True)
    files["ehwsn_gate.h"] = render(make_packet_policy(), agent=True)["ehwsn_gate.h"]
    files["ehwsn_gate.h"] += render(make_packet_policy(make_featured_node()))["ehwsn_gate.h"]
    for name in ("ehwsn.h", "ehwsn_north.h", "ehwsn_gate.h", "hil_agent/hil_agent.h"):
        code = re.sub(r"/\*.*?\*/", "", files[name], flags=re.DOTALL)
        yield from (f"c {macro}" for macro in re.findall(r"#define (\w+)[ (]", code))
        declared = r"^(?:typedef struct \{[^}]*\} ehwsn\w+|\w[^;{}#]*\(\*?(?:ehwsn)?[^;{}#]*\));"
        for text in re.findall(declared, code, re.MULTILINE):
            yield "c " + " ".join(text.split())


PLACES = {
    "Conditions": "network",
    "PacketConditions": "network",
    "Defaults": "defaults",
    "NodeKeys": "node",
    "MeasuredChannel": "node.channel",
    "ModelledChannel": "node.channel",
    "MeasuredHarvest": "node.harvest",
    "ModelledHarvest": "node.harvest",
    "Outage": "node.outage",
    "Radio": "node.radio",
    "RadioSetting": "node.radio.levels",
    "Storage": "node.storage",
}
"""Where in a network file each table stands. A `key` line may also give the place itself."""


def pinned(*kinds):
    lines = Path(__file__).with_name("surface.txt").read_text().splitlines()
    return {line for line in lines if line.startswith(kinds)}


def test_the_pinned_names_are_still_there():
    present = {*python_names(), *flags(cli, "ehwsn-deploy"), *c_names()}
    present |= {line.replace(", optional)", ")") for line in present}  # A default breaks no call.
    assert pinned("python ", "command ", "c ") - present == set()


def test_each_pinned_key_is_still_taken_by_a_link():
    taken = {path for link in links().values() for path in key_paths(link.FILE)}
    keys = [line.removeprefix("key ").rpartition(".") for line in pinned("key ")]
    assert len(keys) > 100
    assert {f"{PLACES.get(table, table)}.{key}" for table, _, key in keys} - taken == set()


def test_each_pinned_preset_and_region_is_still_taken():
    choices = [line.removeprefix("value radio.").split() for line in pinned("value radio.")]
    assert choices
    for key, value in choices:
        PacketRadio.model_validate({"preset": "sx1276", key: value}).check()


def events_from_readings():
    """A flood that stays, a sensor that sticks, a node that restarts, and a step with no alarm."""
    policy = ehwsn_deploy.load_policy(Path(__file__).parent.parent / "fixtures/format4/policy.json")
    gateway, node = ehwsn_deploy.Gateway(policy), policy.node("weir")
    level = round(node.sensor.offset_counts)

    def hours(count, rise=0, age=255):
        return [
            Payload(0, 255, node.tag, level + rise + n % 3, age, 6 * n % 128) for n in range(count)
        ]

    payloads = [*hours(24), hours(1, 500)[0]._replace(is_urgent=True), *hours(48, 500), *hours(48)]
    payloads += hours(1) * 48 + hours(24) + hours(12, age=1) + hours(48) + hours(8, 900)
    for hour, payload in enumerate(payloads):
        yield from gateway.receive(1.7e9 + 3600 * hour, node.name, payload.encode())


def test_each_pinned_event_is_still_told_with_its_keys():
    node = make_packet_node(silent_after_s=3600, low_charge_v=3, quiet_shares=[1e-4] * 15)
    gateway = ehwsn_deploy.Gateway(make_packet_policy(node, threshold=100))
    weak, strong = Payload(1, 255, node.tag), Payload(14, 255, node.tag)
    troubles = [weak._replace(charge=1), weak, weak._replace(tag=node.tag ^ 1), weak]
    stuck = [(60 * slot, strong) for slot in range(24 * 60)]
    later = [(86_400 * day, payload) for day, payload in enumerate(troubles, 2)]
    told = {
        f"event {event['event']}: {key}"
        for time_s, payload in stuck + later
        for event in gateway.receive(1.7e9 + time_s, node.name, payload.encode())
        for key in event
    }
    told |= {f"event {event['event']}: {key}" for event in events_from_readings() for key in event}
    assert {"event noisy: node", "event all_clear: incident"} <= pinned("event ") <= told


@pytest.mark.slow
def test_size_still_gives_each_pinned_key():
    words = "--detection 0.7 --resource budget --slots 2000 --json"
    answer = json.loads(run("size", PAPER, *words.split()).stdout)["budget"]
    assert {"json size: amount"} <= pinned("json size") <= {f"json size: {key}" for key in answer}


def test_version():
    assert run("--version").stdout == f"ehwsn-deploy, version {ehwsn_deploy.__version__}\n"


def test_completion():
    words = {"COMP_WORDS": "ehwsn-deploy solve --me", "COMP_CWORD": "2"}
    result = command([], _EHWSN_DEPLOY_COMPLETE="bash_complete", **words)
    assert result.stdout == "plain,--method\n"


def command(words, *options, **environment):
    line = [sys.executable, *options, "-m", "ehwsn_deploy", *map(str, words)]
    return subprocess.run(line, env=environment, capture_output=True, text=True, check=True)


def test_output_in_a_pipe_is_plain_in_any_code_page(tmp_path):
    text = command(["solve", PAPER, "-o", tmp_path / "p.json"], PYTHONIOENCODING="ascii").stdout
    assert "upper bound" in text
    assert not re.search("\x1b| $", text, re.MULTILINE)


@pytest.mark.parametrize(("words", "heavy"), [("--help", "pydantic"), ("generate", "rich")])
def test_commands_that_run_in_builds_import_nothing_heavy(tmp_path, words, heavy):
    run("solve", PAPER, "-o", tmp_path / "p.json")
    words = [words, tmp_path / "p.json", "-o", tmp_path / "c"] if words == "generate" else [words]
    loaded = set(re.findall(r"\| +(\w+)$", command(words, "-Ximporttime").stderr, re.MULTILINE))
    assert "click" in loaded
    assert loaded.isdisjoint({"numpy", "scipy", "matplotlib", heavy})
