"""`init`, `schema` and `solve`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.errors import InputError

if TYPE_CHECKING:
    from ehwsn_deploy.policy import Method, NodePolicy, Policy

_MOST_NODES_LISTED = 20
_MOST_MAPS_SHOWN = 4
_MAP_COLUMNS = 11


@click.command()
@click.argument("folder", metavar="[DIR]", type=common.PATH, default=".")
def init(folder: Path) -> None:
    """Write a commented network.toml to start from."""
    from ehwsn_deploy.files import write_bytes
    from ehwsn_deploy.resources import TEMPLATES

    path = folder / "network.toml"
    if path.exists():
        raise InputError(f"{path}: exists, and stays as it is; edit it or choose another folder")
    starter = (TEMPLATES / "network.toml").read_bytes()
    write_bytes(path, starter, marker=starter)
    click.echo(f"Wrote {path}. Edit it, then run: ehwsn-deploy solve {path} -o policy.json")


@click.command()
def schema() -> None:
    """Print the JSON Schema of a network file, for editors."""
    from ehwsn_deploy.network import json_schema

    click.echo(json.dumps(json_schema(), indent=2))


@click.command()
@common.network_argument
@click.option(
    "-o", "--output", metavar="POLICY.json", type=common.PATH, required=True, help="File to write."
)
@click.option(
    "--method",
    type=click.Choice(["optimal", "published"]),
    default="optimal",
    show_default=True,
    help="The paper's method can break the budget and the outage limit.",
)
@click.option("--depfile", type=common.PATH, help="Also write the inputs as a rule for make.")
@common.json_option
def solve(
    network_file: Path, output: Path, method: "Method", depfile: Path | None, as_json: bool
) -> None:
    """Compute the α map of every node."""
    from ehwsn_deploy.files import check_replaceable
    from ehwsn_deploy.network import load_network
    from ehwsn_deploy.pipeline import solve_network
    from ehwsn_deploy.pipeline.depfile import write_depfile
    from ehwsn_deploy.policy import POLICY_MARKER, save_policy

    network = load_network(network_file)
    check_replaceable(output, POLICY_MARKER)  # Before the long part.
    with common.progress() as progress:
        policy = solve_network(network, method=method, progress=progress)
    if depfile:
        write_depfile(depfile, output, network)
    save_policy(policy, output)

    if as_json:
        shown = {"name", "fingerprint", "j_divergence", "average_power_w", "harvest_thresholds_j"}
        nodes = [node.model_dump(include=shown) for node in policy.nodes]
        common.print_json(
            policy.model_dump(exclude={"nodes"}) | {"gap": policy.gap, "nodes": nodes}
        )
    else:
        if len(policy.nodes) <= _MOST_MAPS_SHOWN:
            for node in policy.nodes:
                _print_map(node)
        _print_summary(policy)
        click.echo(f"Wrote {output}")
    common.warn(policy.warnings)


def _print_map(node: "NodePolicy") -> None:
    last = _MAP_COLUMNS - 1
    batteries = sorted({round(node.battery_units * step / last) for step in range(_MAP_COLUMNS)})
    labels = "state {0}, level {1}" if len(node.alpha) > 1 else "level {1}"
    click.echo(f"{node.name}: units spent on a report, by channel level and battery")
    common.print_table(
        ["battery", *map(str, batteries)],
        [
            [labels.format(state, level), *(row[battery] for battery in batteries)]
            for state, rows in enumerate(node.alpha)
            for level, row in enumerate(rows)
        ],
    )
    click.echo()


def _print_summary(policy: "Policy") -> None:
    common.print_table(
        ["node", "table", "J", "power (W)", "fingerprint"],
        [
            [
                node.name,
                " × ".join(map(str, node.shape)),
                f"{node.j_divergence:.6g}",
                f"{node.average_power_w:.6g}",
                node.fingerprint,
            ]
            for node in policy.nodes[:_MOST_NODES_LISTED]
        ],
    )
    if (more := len(policy.nodes) - _MOST_NODES_LISTED) > 0:
        click.echo(f"and {more:,} more nodes; --json lists them all")
    budget = "no budget" if policy.power_budget_w is None else f"budget {policy.power_budget_w:g} W"
    gap = f"gap {policy.gap:.3%}" if policy.gap >= 0 else "above it only by breaking a limit"
    click.echo(
        f"\n{policy.method} method, {policy.model} model\n"
        f"J {policy.j_divergence:.7g}, upper bound {policy.upper_bound:.7g}, {gap}\n"
        f"average power {policy.average_power_w:.6g} W, {budget}"
    )
