"""The pytest plug-in: the `ehwsn_node` fixture, and the options that say where the node runs.

pytest loads this in every project of the environment, so the rest is imported only when used.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from ehwsn_deploy.errors import EhwsnError, InputError

if TYPE_CHECKING:
    from ehwsn_deploy.hil.connected_node import HilNode
    from ehwsn_deploy.hil.target import Target
    from ehwsn_deploy.policy import AnyPolicy

    # The policies that the firmware may be from, the node if it is known, and where it runs.
    _Choice = tuple[tuple[Path, ...], str | None, Target]

_FIXTURE = "ehwsn_node"


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("ehwsn", "hardware in the loop (ehwsn-deploy)").addoption
    for name, metavar, text in (
        ("policy", "FILE", "a policy file, or a network file to solve"),
        ("node", "NAME", "the node to test (default: all, or the one that the firmware holds)"),
        ("board", "BOARD", "build for this board and run its emulator (default: host)"),
        ("port", "PORT", "test the board on this device or pyserial URL"),
        ("firmware", "FILE", "run this image in the board's emulator"),
    ):
        add(f"--ehwsn-{name}", action="append", metavar=metavar, help=f"{text}; may be repeated")
    add("--ehwsn-baud", metavar="N", type=int, help="the port's baud rate (default: 115200)")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "ehwsn_policy(*files): what `ehwsn_node` tests without --ehwsn-policy"
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if _FIXTURE in metafunc.fixturenames:
        with _plain_failure():
            # Not a dict: pytest numbers the ids that are alike, and so no choice is lost.
            choices = [pytest.param(choice, id=label) for label, choice in _choices(metafunc)]
        metafunc.parametrize(_FIXTURE, choices, indirect=True, scope="session")


@pytest.fixture(scope="session")
def ehwsn_node(request: pytest.FixtureRequest) -> Iterator[HilNode]:
    """A `HilNode`, whose firmware has the policy's fingerprint and constants."""
    from ehwsn_deploy.hil.checks import other_network
    from ehwsn_deploy.hil.connected_node import HilNode, require
    from ehwsn_deploy.hil.runner import node_held

    paths, name, target = request.param
    policies = [_load(path) for path in paths]
    with contextlib.ExitStack() as stack:
        with _plain_failure(), contextlib.ExitStack() as connecting:
            session = connecting.enter_context(target.connect(policies[0], name))
            held = ((policy, name or node_held(session, policy)) for policy in policies)
            owners = [(policy, its) for policy, its in held if its and _has(policy, its)]
            if not owners:
                require(other_network(session))
            fingerprint = session.identity.fingerprint
            policy, name = max(owners, key=lambda o: o[0].node(o[1]).fingerprint == fingerprint)
            node = HilNode(session, policy, name)
            stack.push(connecting.pop_all())
        yield node
    for message in node.warnings:
        request.node.warn(pytest.PytestWarning(f"{name}: {message}"))


def _choices(metafunc: pytest.Metafunc) -> Iterator[tuple[str, _Choice]]:
    """Each node that a test runs on, with its id."""
    option = metafunc.config.option
    paths, wanted = _policy_paths(metafunc), list(dict.fromkeys(option.ehwsn_node or []))
    for name in wanted:
        if not any(_has(_load(path), name) for path in paths):
            _load(paths[0]).node(name)  # Raises the error that suggests a name.
    for target in _targets(option):
        if not target.is_built_here:
            for name in wanted or [None]:
                yield name or ("port" if target.port else "firmware"), (paths, name, target)
            continue
        for path, label in zip(paths, _labels(paths), strict=True):
            for node in _load(path).nodes:
                if not wanted or node.name in wanted:
                    yield f"{target.board}-{label}{node.name}", ((path,), node.name, target)


def _targets(option: argparse.Namespace) -> list[Target]:
    from ehwsn_deploy.hil.protocol import BAUD
    from ehwsn_deploy.hil.target import Target
    from ehwsn_deploy.hil.transport import PATIENCE_S

    places = itertools.product(
        option.ehwsn_board or ["host"], option.ehwsn_port or [None], option.ehwsn_firmware or [None]
    )
    targets = [Target(*place, option.ehwsn_baud or BAUD, PATIENCE_S) for place in places]
    # A port is one board, whatever kinds of board are named beside it.
    return list({target.port or target: target for target in targets}.values())


def _labels(paths: Sequence[Path]) -> list[str]:
    """For ids: each policy's folder and stem, with more folders if two would be alike."""
    if len(paths) == 1:
        return [""]
    stems = [path.with_suffix("").parts for path in paths]
    for depth in range(2, max(map(len, stems)) + 1):
        labels = [f"{'/'.join(parts[-depth:])}-" for parts in stems]
        if len(set(labels)) == len(paths):
            return labels
    return [f"{path.parent.name}/{path.name}-" for path in paths]


def _policy_paths(metafunc: pytest.Metafunc) -> tuple[Path, ...]:
    config = metafunc.config
    paths = [config.invocation_params.dir / path for path in config.option.ehwsn_policy or ()]
    if not paths:
        # The nearest marks overrule those of the class or the module, but not each other.
        marks = list(metafunc.definition.iter_markers_with_node("ehwsn_policy"))
        given = [path for owner, mark in marks if owner is marks[0][0] for path in mark.args]
        paths = [(metafunc.definition.path.parent / path).resolve() for path in given]
    if not paths:
        raise InputError(
            f"`{_FIXTURE}` needs a policy: pass --ehwsn-policy=FILE, "
            'or mark the tests with pytest.mark.ehwsn_policy("FILE")'
        )
    return tuple(dict.fromkeys(paths))


@functools.cache
def _load(path: Path) -> AnyPolicy:
    if path.suffix.lower() == ".toml":
        from ehwsn_deploy.links import solve_network

        return solve_network(path)
    from ehwsn_deploy.policy import load_policy

    return load_policy(path)


def _has(policy: AnyPolicy, name: str) -> bool:
    return any(node.name == name for node in policy.nodes)


@contextlib.contextmanager
def _plain_failure() -> Iterator[None]:
    """Our errors say all that is needed, so they are shown without a traceback."""
    try:
        yield
    except EhwsnError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
