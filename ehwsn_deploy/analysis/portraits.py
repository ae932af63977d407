"""What the report shows of each node."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import EngFormatter

from ehwsn_deploy.analysis import charts
from ehwsn_deploy.analysis.charts import Chart, Series
from ehwsn_deploy.analysis.node import RunningNode
from ehwsn_deploy.analysis.simulation import NodeOutcome
from ehwsn_deploy.analysis.steady import battery_shares
from ehwsn_deploy.codegen import table_bytes
from ehwsn_deploy.model.draw import Sampler
from ehwsn_deploy.model.process import Process
from ehwsn_deploy.policy import NodePolicy, Policy

_SHORTEST_STRETCH, _LONGEST_STRETCH = 100, 1000
_MOST_MAP_POINTS = 256
_TIME_UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1}


class Portrait(NamedTuple):
    node: NodePolicy
    outcome: NodeOutcome
    flash_bytes: int
    charts: list[Chart]


def portrait(
    policy: Policy,
    node: NodePolicy,
    process: Process,
    outcome: NodeOutcome,
    rng: np.random.Generator,
) -> Portrait:
    units = f"units of {quantity(policy.energy_unit_j, 'J')}"
    pictures = [_alpha_map(node, process, state, units) for state in range(node.shape[0])]
    pictures += [_distribution(node, process, units), _stretch(policy, node, rng, units)]
    return Portrait(node, outcome, table_bytes(node, node.alpha), pictures)


def quantity(value: float, unit: str) -> str:
    """Four digits and an SI prefix."""
    return EngFormatter(unit, sep="\N{NO-BREAK SPACE}")(float(f"{value:.4g}"))


def _alpha_map(node: NodePolicy, process: Process, state: int, units: str) -> Chart:
    _, levels, length = node.shape
    battery = np.linspace(0, length - 1, min(length, _MOST_MAP_POINTS)).round().astype(int)
    spends = np.array(node.alpha[state])[:, battery]
    widths = np.linspace(1.3, 3.8, levels)[::-1]  # So that lines which coincide all show.
    series = [
        Series(f"level {level}", battery, spends[level], colour, width=round(widths[level], 1))
        for level, colour in enumerate(charts.shades(levels))
    ]
    # Only as far up as the map reaches, or a radio's few units would vanish below the limit.
    limit = process.limit[state, battery]
    if (shown := limit <= 1.25 * np.max(node.alpha)).sum() > 1:
        series.append(
            Series("most allowed", battery[shown], limit[shown], charts.GREY, "dashed", 1)
        )
    title = "α map"
    if thresholds := node.harvest_thresholds_j:
        side = f"from {quantity(thresholds[state - 1], 'J')}"
        title += f", harvest {side if state else 'below ' + quantity(thresholds[0], 'J')} a slot"
    return charts.chart(title, f"Battery ({units})", "Spend on a report (units)", series)


def _distribution(node: NodePolicy, process: Process, units: str) -> Chart:
    edges, shares = charts.grouped(battery_shares(process, node))
    series = [charts.bars(edges, 100 * shares)]
    return charts.chart("Battery in the long run", f"Battery ({units})", "Slots (%)", series)


def _stretch(policy: Policy, node: NodePolicy, rng: np.random.Generator, units: str) -> Chart:
    count = min(max(node.battery_units, _SHORTEST_STRETCH), _LONGEST_STRETCH)
    slots = Sampler(node, rng).draw(rng.random(count) < policy.prior_h1)
    did = RunningNode(policy, node).advance(slots)
    duration_s = count * policy.slot_s
    unit = next((name for name, s in _TIME_UNITS.items() if duration_s >= 3 * s), "s")
    edges = np.arange(count + 1.0) * (policy.slot_s / _TIME_UNITS[unit])
    series = [
        charts.bars(edges, did.spent_units.astype(float), "spent", charts.ORANGE),
        Series("battery", edges[:-1], did.battery),
    ]
    return charts.chart(f"{count} simulated slots", f"Time ({unit})", f"Energy ({units})", series)
