"""Policies of simple rules, for comparison."""

from typing import Literal

from ehwsn_deploy.pipeline.assembly import assemble, budget_units, describe_all
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.solve.baselines import best_fixed, spend_everything
from ehwsn_deploy.solve.threads import one_thread


def baseline_policy(policy: Policy, rule: Literal["fixed", "everything"]) -> Policy:
    """The same nodes with the best fixed spend within the limits, or spending all they hold.

    The result is for scoring and not for saving: its `method` still names the original's.
    """
    with one_thread():
        processes = describe_all(policy, policy.nodes)
        if rule == "fixed":
            tables = best_fixed(processes, budget_units(policy))
        else:
            scored = {process: spend_everything(process) for process in set(processes)}
            tables = [scored[process] for process in processes]
    bound = policy.upper_bound - policy.silent_j_divergence
    return assemble(policy, policy.method, policy.nodes, processes, tables, bound)
