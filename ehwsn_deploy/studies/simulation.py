"""Run a network slot by slot, with its fusion centre or its gateway."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.links import rule_policy
from ehwsn_deploy.links.link import link_of
from ehwsn_deploy.links.solving import solve_with_run
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.policy import AnyPolicy, Method
from ehwsn_deploy.policy.analog_spec import FALSE_ALARM
from ehwsn_deploy.progress import Progress, quiet, within
from ehwsn_deploy.results.simulation import Comparison, Request, Simulation

MAX_SIMULATED_SLOTS = 10**12
_OVER_BUDGET = 1.05


def simulate(
    policy: AnyPolicy,
    *,
    slots: int | None = None,
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    traces: Mapping[str, StrPath] | None = None,
    compare: bool = False,
    progress: Progress = quiet,
) -> Simulation:
    """Simulate every node slot by slot. `traces` names a slot trace for any of the nodes.

    Without `slots`, traces are run to their end, and any other run is kept to seconds. With
    `compare`, the best simple rule is run too.
    """
    if slots is not None and not 1 <= slots <= MAX_SIMULATED_SLOTS:
        raise InputError(f"cannot simulate {slots:,} slots; ask for 1 to {MAX_SIMULATED_SLOTS:,}")
    link, request = link_of(policy, false_alarm), Request(slots, seed, traces)
    result = link.simulate(
        policy, request, within(progress, "the tables", 0, 2) if compare else progress
    )
    budget_w = policy.power_budget_w
    if budget_w is not None and result.average_power_w > _OVER_BUDGET * budget_w:
        breach = (
            f"the tables spend {result.average_power_w:.3g} W, and the budget is {budget_w:g} W"
        )
        result = dataclasses.replace(result, warnings=(*result.warnings, breach))
    if not compare:
        return result
    name, tell = link.simple_rule(policy), within(progress, "a simple rule", 1, 2)
    rule = rule_policy(policy, name, tell)
    peer = link.simulate(rule, request, tell)
    comparison = Comparison.of(name, link.rule_setting(rule), peer, result)
    return dataclasses.replace(result, rule=comparison, rule_policy=rule)


class Runs(NamedTuple):
    """The arguments with which a study simulates each of its networks."""

    slots: int | None = None
    seed: int = 0
    false_alarm: float = FALSE_ALARM

    def simulate(self, policy: AnyPolicy, progress: Progress) -> Simulation:
        return simulate(
            policy,
            slots=self.slots,
            seed=self.seed,
            false_alarm=self.false_alarm,
            progress=progress,
        )

    def solve_and_simulate(
        self, network: Network, measurements: Measurements, method: Method, progress: Progress
    ) -> tuple[AnyPolicy, Simulation]:
        """Where solving has made the very run that is asked for, it is not made again."""
        options = SolveOptions(method, is_trial=True)
        policy, run = solve_with_run(network, measurements, options, progress)
        return policy, run if run and self == Runs() else self.simulate(policy, progress)
