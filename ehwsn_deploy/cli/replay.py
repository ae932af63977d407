"""`replay`."""

import dataclasses
import itertools
from pathlib import Path

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.errors import InputError

_NOTABLY_MUTE, _NEAR_THE_BOUND = 0.05, 0.9


@click.command()
@common.policy_argument
@click.option("--node", "node_name", metavar="NAME", help="Needed if the policy has several.")
@click.option(
    "--trace",
    metavar="SLOTS.csv",
    type=common.PATH,
    required=True,
    help="A slot trace from `trace make`. Only its harvest is used.",
)
@click.option("--slots", type=click.IntRange(1, 2**31), help="Use only the first slots.")
@common.json_option
def replay(
    policy_file: Path, node_name: str | None, trace: Path, slots: int | None, as_json: bool
) -> None:
    """Score a table along a measured harvest."""
    from ehwsn_deploy.analog.simulation.against_foresight import replay_harvest
    from ehwsn_deploy.policy import load_policy
    from ehwsn_deploy.traces.slotfile import read_slots

    policy = load_policy(policy_file)
    if node_name is None and len(policy.nodes) > 1:
        raise InputError(f"{policy_file}: has {len(policy.nodes)} nodes; choose one with --node")
    harvest_j = (value for chunk in read_slots(trace) for value in chunk.harvest_j.tolist())
    with common.progress() as progress:
        result = replay_harvest(
            policy,
            node_name or policy.nodes[0].name,
            itertools.islice(harvest_j, slots),
            progress=progress,
        )
    common.warn(result.warnings)
    if as_json:
        common.print_json(dataclasses.asdict(result))
        return
    earned = f"J {result.j_divergence:.5g} over {result.slots:,} slots"
    share = f"{result.foresight_share:.1%} of the foresight bound, {result.foresight_bound:.5g}"
    mute = f"could not send in {result.mute_share:.1%} of slots"
    mute += f", and was off in {result.off_share:.1%}" if result.off_share else ""
    if result.mute_share < _NOTABLY_MUTE:
        click.echo(f"{earned}: {share}\n{mute}")
    else:
        cause = (
            "the store or the harvest"
            if result.foresight_share > _NEAR_THE_BOUND
            else "the table too"
        )
        click.echo(f"The node {mute}.\n{earned}: {share}\nWhat holds it back is {cause}.")
    click.echo(f"average power {result.average_power_w:.4g} W")
