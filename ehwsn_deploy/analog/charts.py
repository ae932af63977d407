"""What the report shows of an analog network and its nodes."""

import numpy as np

from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.simulation.run import AnalogSimulation
from ehwsn_deploy.codegen import table_bytes
from ehwsn_deploy.model.arrays import Floats, Spends
from ehwsn_deploy.policy import NodePolicy, Policy
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.results import svg_charts
from ehwsn_deploy.results.nodes import Alike
from ehwsn_deploy.results.page import LinkPage, NodePage, node_pages
from ehwsn_deploy.results.svg_charts import GREY, ORANGE, Chart, Series, chart, quantity

HOW_TO_READ = (
    "An α map gives the energy that a node spends when it detects, by its battery and the channel "
    "level that the fusion centre feeds back. A poor channel needs more energy to be heard, and "
    "one that is too poor is not worth any. Where a line runs flat, more would add too little for "
    "its cost."
)
_MOST_MAP_POINTS = 256


def page(policy: Policy, run: AnalogSimulation, progress: Progress) -> LinkPage:
    nodes = {node.name: node for node in policy.nodes}

    def draw(group: Alike) -> NodePage:
        node = nodes[group.nodes[0].name]
        return NodePage(
            table_bytes(node, node.alpha),
            facts(policy, node),
            maps(policy, node, run.battery_shares[node.name]),
        )

    return LinkPage(HOW_TO_READ, overview(run), list(node_pages(run.groups, draw, progress)))


def overview(run: AnalogSimulation) -> list[Chart]:
    reached = run.false_alarm_probability, run.detection_probability
    series = [
        Series("this network", *np.array(run.roc).T),
        Series("guessing", (0, 1), (0, 1), GREY, "dashed", 1),
        Series("as set", (0, reached[0], reached[0]), (reached[1], reached[1], 0), ORANGE),
    ]
    return [
        chart("Fusion centre (ROC)", "False-alarm probability", "Detection probability", series)
    ]


def facts(policy: Policy, node: NodePolicy) -> str:
    text = (
        f"Alone it detects with {node.detector.detection:.3g} "
        f"at a false-alarm probability of {node.detector.false_alarm:.3g}."
    )
    gains = ", ".join(f"{gain:.3g}" for gain in node.channel.thresholds)
    return f"{text} Levels above 0 start at the gains {gains}." if gains else text


def maps(policy: Policy, node: NodePolicy, battery_shares: Floats) -> list[Chart]:
    units, limits = (
        f"units of {quantity(policy.energy_unit_j, 'J')}",
        build_process(policy, node).limit,
    )
    pictures = [_alpha_map(node, state, limit, units) for state, limit in enumerate(limits)]
    edges, shares = svg_charts.grouped(battery_shares)
    series = [svg_charts.bars(edges, 100 * shares)]
    return [*pictures, chart("Battery in the long run", f"Battery ({units})", "Slots (%)", series)]


def _alpha_map(node: NodePolicy, state: int, limit: Spends, units: str) -> Chart:
    length = node.shape[2]
    battery = np.linspace(0, length - 1, min(length, _MOST_MAP_POINTS)).round().astype(int)
    spends = np.array(node.alpha[state])[:, battery]
    series = svg_charts.family([f"level {level}" for level in range(len(spends))], battery, spends)
    # Only as far up as the map reaches, or a radio's few units would vanish below the limit.
    if (shown := limit[battery] <= 1.25 * np.max(node.alpha)).sum() > 1:
        series.append(
            Series("most allowed", battery[shown], limit[battery][shown], GREY, "dashed", 1)
        )
    title = "α map"
    if thresholds := node.harvest_thresholds_j:
        side = f"from {quantity(thresholds[state - 1], 'J')}"
        title += f", harvest {side if state else 'below ' + quantity(thresholds[0], 'J')} a slot"
    return chart(title, f"Battery ({units})", "Spend on a report (units)", series)
