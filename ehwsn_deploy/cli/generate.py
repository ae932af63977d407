"""`generate` and `cmake-module`: the commands that run inside users' builds."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.cli.common import PATH, policy_argument
from ehwsn_deploy.resources import TEMPLATES

if TYPE_CHECKING:
    from ehwsn_deploy.codegen.layouts import Layout


@click.command()
@policy_argument
@click.option(
    "-o", "--output", "folder", metavar="DIR", type=PATH, required=True, help="Folder to write."
)
@click.option(
    "--node",
    "nodes",
    metavar="NAME",
    multiple=True,
    help="This node, beside those that DIR already holds; may be repeated.  [default: all]",
)
@click.option(
    "--name",
    metavar="NAME",
    help="Write only the table that the nodes share, as ehwsn_NAME, so that one image serves all.",
)
@click.option(
    "--format",
    "layout",
    type=click.Choice(["c", "arduino", "cmake"]),
    default="c",
    show_default=True,
    help="Plain C, an Arduino and PlatformIO library, or a CMake folder.",
)
@click.option("--plain", is_flag=True, help="Keep the tables as plain arrays; do not pack them.")
@click.option("--agent", is_flag=True, help="Add the HIL agent, to embed in your firmware.")
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if DIR is stale.")
def generate(
    policy_file: Path,
    folder: Path,
    nodes: tuple[str, ...],
    name: str | None,
    layout: "Layout",
    plain: bool,
    agent: bool,
    check: bool,
) -> None:
    """Write a policy as C.

    Removes its own stale files from DIR and no others, and leaves unchanged files untouched.
    """
    from ehwsn_deploy import codegen
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    with common.progress() as progress:
        written, removed = codegen.generate(
            policy,
            folder,
            nodes=nodes or None,
            name=name,
            layout=layout,
            plain=plain,
            agent=agent,
            check=check,
            progress=progress,
        )
    for path in written:
        click.echo(f"wrote {folder / path}")
    for path in removed:
        click.echo(f"removed {folder / path}")
    if not written and not removed:
        click.echo(f"{folder} is up to date")


@click.command("cmake-module")
@click.option("--inputs-of", "network_file", type=PATH, hidden=True)  # The module's own question.
def cmake_module(network_file: Path | None) -> None:
    """Print the path of the CMake module that defines ehwsn_add_network()."""
    paths = [TEMPLATES / "cmake" / "ehwsn.cmake"]
    if network_file:
        from ehwsn_deploy.links.loading import load_network

        paths = load_network(network_file).measured_files
    for path in paths:
        # Bytes, because CMake reads UTF-8 where Windows would give a pipe its own code page.
        click.echo(os.fsencode(path.as_posix()))
