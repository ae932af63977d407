"""`init`, `schema` and `solve`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.packet.description.regions import REGIONS

if TYPE_CHECKING:
    from ehwsn_deploy.policy import Method, Rule

_STARTERS = {"analog": "network.toml", "packet": "packet_network.toml"}
_STARTER_REGION = "EU868"


@click.command()
@click.argument("folder", metavar="[DIR]", type=common.PATH, default=".")
@click.option(
    "--link",
    type=click.Choice(list(_STARTERS)),
    default="analog",
    show_default=True,
    help="packet is for LoRa and other radios that you can buy; analog is the paper's link.",
)
@click.option(
    "--region",
    type=click.Choice(list(REGIONS), case_sensitive=False),
    metavar="|".join(REGIONS),
    help=f"With --link packet: LoRaWAN's region.  [default: {_STARTER_REGION}]",
)
def init(folder: Path, link: str, region: str | None) -> None:
    """Write a commented network.toml to start from."""
    from ehwsn_deploy.files import write_bytes
    from ehwsn_deploy.resources import TEMPLATES

    if region and link != "packet":
        raise click.UsageError("--region is for LoRa nodes; add --link packet.")
    path = folder / "network.toml"
    if path.exists():
        raise InputError(f"{path}: exists, and stays as it is; edit it or choose another folder")
    starter = (TEMPLATES / _STARTERS[link]).read_bytes()
    if region:
        starter = starter.replace(f'"{_STARTER_REGION}"'.encode(), f'"{region}"'.encode())
    write_bytes(path, starter, marker=starter)
    click.echo(f"Wrote {path}. Edit it, then run: ehwsn-deploy solve {path} -o policy.json")


@click.command()
def schema() -> None:
    """Print the JSON Schema of a network file, for editors."""
    from ehwsn_deploy.links.loading import json_schema

    click.echo(json.dumps(json_schema(), indent=2))


@click.command()
@common.network_argument
@click.option(
    "-o",
    "--output",
    metavar="POLICY.json",
    type=common.PATH,
    required=True,
    help="File to write. A policy with other tables that is there is kept under another name.",
)
@click.option(
    "--method",
    type=click.Choice(["optimal", "published", "graded", "yes_no", "trigger_and_vote"]),
    default="optimal",
    show_default=True,
    help="published is the paper's method, which can break the limits. The last three write a "
    "simple rule for a packet network.",
)
@click.option(
    "--keep",
    "keep_file",
    metavar="OLD.json",
    type=common.PATH,
    help="Hold the tables of this packet policy, which are on the nodes, and solve only new nodes.",
)
@click.option(
    "--renew",
    metavar="NODE",
    multiple=True,
    help="With --keep: a node that you will flash again. May be repeated.",
)
@click.option(
    "--renew-all",
    is_flag=True,
    help="With --keep: give every node a new table, and still score the old ones.",
)
@click.option(
    "--uplinks",
    metavar="FILE",
    type=common.PATH,
    multiple=True,
    help="With --keep: place the gateway's settings on this log of the site's traffic.",
)
@click.option(
    "--leave-out",
    metavar="START/END",
    multiple=True,
    help="A real event in that log, such as 2026-03-10T09:00/2026-03-10T11:30. May be repeated.",
)
@click.option("--depfile", type=common.PATH, help="Also write the inputs as a rule for make.")
@common.json_option
def solve(
    network_file: Path,
    output: Path,
    method: "Method | Rule",
    keep_file: Path | None,
    renew: tuple[str, ...],
    renew_all: bool,
    uplinks: tuple[Path, ...],
    leave_out: tuple[str, ...],
    depfile: Path | None,
    as_json: bool,
) -> None:
    """Work out the table of every node."""
    from ehwsn_deploy.cli.summaries import print_policy
    from ehwsn_deploy.files import check_replaceable
    from ehwsn_deploy.links import solve_network
    from ehwsn_deploy.links.depfile import write_depfile
    from ehwsn_deploy.links.loading import load_network
    from ehwsn_deploy.links.replacing import keep_replaced, next_steps
    from ehwsn_deploy.policy import POLICY_MARKER, PacketPolicy, load_policy, save_policy

    if (renew or renew_all) and not keep_file:
        option = "--renew-all" if renew_all else "--renew"
        raise click.UsageError(f"{option} names exceptions to --keep; add --keep OLD.json.")
    network = load_network(network_file)
    check_replaceable(output, POLICY_MARKER)  # Before the long part.
    keep = load_policy(keep_file) if keep_file else None
    if keep and renew_all:
        renew += tuple(node.name for node in keep.nodes)
    with common.progress() as progress:
        policy = solve_network(
            network,
            method=method,
            keep=keep,
            renew=renew,
            uplinks=uplinks,
            leave_out=leave_out,
            progress=progress,
        )
    replaced = keep_replaced(output, policy)
    if depfile:
        write_depfile(depfile, output, network, [*filter(None, [keep_file]), *uplinks])
    save_policy(policy, output)

    if as_json:
        shown = {"name", "fingerprint", "j_divergence", "average_power_w", "harvest_thresholds_j"}
        shown |= {"reports_per_day", "on_air_per_day_s", "off_share", "silent_after_s"}
        bulky = {"nodes", "records", "sensor_records", "rssi_records", "real_events"}
        nodes = [node.model_dump(include=shown) for node in policy.nodes]
        gap = {} if isinstance(policy, PacketPolicy) else {"gap": policy.gap}
        common.print_json(policy.model_dump(exclude=bulky) | gap | {"nodes": nodes})
    else:
        print_policy(policy)
        click.echo(f"Wrote {output}")
        for step in next_steps(policy, keep) if keep else ():
            click.echo(step)
    common.warn([*policy.warnings, *replaced])
