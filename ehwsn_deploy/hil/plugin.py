"""The pytest plug-in: the `ehwsn_node` fixture, and the options that say where the node runs.

pytest loads this in every project of the environment, so the rest is imported only when used.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from ehwsn_deploy.errors import EhwsnError, InputError

if TYPE_CHECKING:
    from ehwsn_deploy.hil.node import HilNode
    from ehwsn_deploy.hil.target import Target
    from ehwsn_deploy.policy import Policy

    # The policies that the firmware may be from, the node if it is known, and where it runs.
    _Choice = tuple[tuple[Path, ...], str | None, Target]

_FIXTURE = "ehwsn_node"


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("ehwsn", "hardware in the loop (ehwsn-deploy)").addoption
    for name, metavar, text in (
        ("policy", "FILE", "a policy file, or a network file to solve"),
        ("node", "NAME", "the node to test (default: all, or the one that the firmware holds)"),
        ("board", "BOARD", "build for this board and run its emulator (default: host)"),
    ):
        add(f"--ehwsn-{name}", action="append", metavar=metavar, help=f"{text}; may be repeated")
    add("--ehwsn-port", metavar="PORT", help="test the board on this device or pyserial URL")
    add("--ehwsn-firmware", metavar="FILE", help="run this image in the board's emulator")
    add("--ehwsn-baud", metavar="N", type=int, help="the port's baud rate (default: 115200)")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "ehwsn_policy(*files): what `ehwsn_node` tests without --ehwsn-policy"
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if _FIXTURE in metafunc.fixturenames:
        with _plain_failure():
            choices = dict(_choices(metafunc))
        metafunc.parametrize(
            _FIXTURE, choices.values(), ids=list(choices), indirect=True, scope="session"
        )


@pytest.fixture(scope="session")
def ehwsn_node(request: pytest.FixtureRequest) -> Iterator[HilNode]:
    """A connected node whose firmware has the policy's fingerprint, as a `HilNode`."""
    from ehwsn_deploy.hil.checks import check_identity
    from ehwsn_deploy.hil.node import HilNode, require

    paths, name, target = request.param
    policies = [_load(path) for path in paths]
    with contextlib.ExitStack() as stack:
        with _plain_failure(), contextlib.ExitStack() as connecting:
            link = connecting.enter_context(target.connect(policies[0], name))
            name = name or link.identity.node
            owners = [policy for policy in policies if _has(policy, name)]
            if not owners:
                require(check_identity(link.identity, None))
            fingerprint = link.identity.fingerprint
            policy = max(owners, key=lambda owner: owner.node(name).fingerprint == fingerprint)
            node = HilNode(link, policy, name)
            stack.push(connecting.pop_all())
        yield node
    for message in link.stats.warnings():
        request.node.warn(pytest.PytestWarning(f"{name}: {message}"))


def _choices(metafunc: pytest.Metafunc) -> Iterator[tuple[str, _Choice]]:
    """Each node that a test runs on, with its id."""
    from ehwsn_deploy.hil.line import PATIENCE_S
    from ehwsn_deploy.hil.protocol import BAUD
    from ehwsn_deploy.hil.target import Target

    option = metafunc.config.option
    paths, wanted = _policy_paths(metafunc), option.ehwsn_node or []
    for name in wanted:
        if not any(_has(_load(path), name) for path in paths):
            _load(paths[0]).node(name)  # Raises the error that suggests a name.
    for board in option.ehwsn_board or ["host"]:
        baud = option.ehwsn_baud or BAUD
        target = Target(board, option.ehwsn_port, option.ehwsn_firmware, baud, PATIENCE_S)
        if not target.is_built_here:
            for name in wanted or [None]:
                yield name or ("port" if target.port else "firmware"), (paths, name, target)
            continue
        for path in paths:
            for node in _load(path).nodes:
                if not wanted or node.name in wanted:
                    label = f"{path.parent.name}/{path.stem}-" if len(paths) > 1 else ""
                    yield f"{board}-{label}{node.name}", ((path,), node.name, target)


def _policy_paths(metafunc: pytest.Metafunc) -> tuple[Path, ...]:
    if given := metafunc.config.option.ehwsn_policy:
        return tuple(metafunc.config.invocation_params.dir / path for path in given)
    if (mark := metafunc.definition.get_closest_marker("ehwsn_policy")) and mark.args:
        return tuple((metafunc.definition.path.parent / path).resolve() for path in mark.args)
    raise InputError(
        f"`{_FIXTURE}` needs a policy: pass --ehwsn-policy=FILE, "
        'or mark the tests with pytest.mark.ehwsn_policy("FILE")'
    )


@functools.cache
def _load(path: Path) -> Policy:
    if path.suffix.lower() == ".toml":
        from ehwsn_deploy.pipeline import solve_network

        return solve_network(path)
    from ehwsn_deploy.policy import load_policy

    return load_policy(path)


def _has(policy: Policy, name: str) -> bool:
    return any(node.name == name for node in policy.nodes)


@contextlib.contextmanager
def _plain_failure() -> Iterator[None]:
    """Our errors say all that is needed, so they are shown without a traceback."""
    try:
        yield
    except EhwsnError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
