"""P_D on the paper's network, with every contender held to the same real power."""

from benchmarks.common import paper_tables, print_table, solve_analog
from ehwsn_deploy import simulate
from ehwsn_deploy.links import rule_policy
from ehwsn_deploy.policy import Method, Policy

POWER_W = 10
_SLOTS = 2_000_000


def solved(budget_w: float, method: Method) -> Policy:
    tables = paper_tables(budget_w=budget_w)
    tables["network"]["model"] = "physical"
    return solve_analog(tables, method=method)


def published_at_equal_power() -> Policy:
    """That method counts every slot as sent, so it needs about twice the budget."""
    low, high = float(POWER_W), 4.0 * POWER_W
    for _ in range(20):
        middle = (low + high) / 2
        too_much = solved(middle, "published").average_power_w > POWER_W
        low, high = (low, middle) if too_much else (middle, high)
    return solved(low, "published")


def main() -> None:
    optimal = solved(POWER_W, "optimal")
    policies = optimal, rule_policy(optimal, "fixed"), published_at_equal_power()
    runs = ((policy.method, simulate(policy, slots=_SLOTS)) for policy in policies)
    rows = (
        (name, f"{run.detection_probability:.3f}", f"{run.average_power_w:.2f}")
        for name, run in runs
    )
    print_table(("Tables", "P_D", "Power (W)"), rows)


if __name__ == "__main__":
    main()
