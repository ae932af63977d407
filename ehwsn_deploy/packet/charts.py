"""What the report shows of a packet network and its nodes."""

from collections.abc import Iterator

import numpy as np

from ehwsn_deploy.codegen import slot_bytes
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.simulation.run import PacketSimulation
from ehwsn_deploy.phrases import duration
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.results import svg_charts
from ehwsn_deploy.results.nodes import Alike
from ehwsn_deploy.results.page import LinkPage, NodePage, node_pages
from ehwsn_deploy.results.svg_charts import Chart, chart

HOW_TO_READ = (
    "A table has a line for each radio level: a sample on or above it is sent at that level or a "
    "stronger one, and a sample below all the lines is not sent. The fuller the store, the more "
    "samples are worth a report."
)


def page(policy: PacketPolicy, run: PacketSimulation, progress: Progress) -> LinkPage:
    nodes = {node.name: node for node in policy.nodes}

    def draw(group: Alike) -> NodePage:
        node = nodes[group.nodes[0].name]
        return NodePage(slot_bytes(node), facts(policy, node), maps(policy, node))

    return LinkPage(HOW_TO_READ, [], list(node_pages(run.groups, draw, progress)))


def facts(policy: PacketPolicy, node: PacketNodePolicy) -> str:
    text = f"Zone {node.zone}. The gateway calls it low on charge below {node.low_charge_v:g} V"
    return (
        f"{text}, and silent after {duration(node.silent_after_s)}."
        if node.silent_after_s
        else f"{text}."
    )


def maps(policy: PacketPolicy, node: PacketNodePolicy) -> list[Chart]:
    titles = ["Table", *(f"Table, RSSI from {dbm} dBm" for dbm in node.rssi_thresholds_dbm)]
    if node.rssi_thresholds_dbm:
        titles[:2] = "Table, no RSSI", f"Table, RSSI below {node.rssi_thresholds_dbm[1]} dBm"
    charts = []
    for level, title in enumerate(titles):
        if lines := list(lowest_samples(node, level)):
            codes, volts, samples = zip(*lines, strict=True)
            shades = svg_charts.shades(len(lines))
            series = list(
                map(svg_charts.Series, [f"code {code}" for code in codes], volts, samples, shades)
            )
            charts.append(chart(title, "Store (V)", "Lowest sample sent", series, from_zero=False))
    return charts


def lowest_samples(node: PacketNodePolicy, level: int) -> Iterator[tuple[int, Floats, Floats]]:
    """For each radio code in use: by volts, the lowest sample that it or a stronger one sends."""
    storage, table = node.storage, np.array(node.alpha[level])
    edges_v = np.array(node.charge_thresholds) * storage.full_scale_v / 2**storage.adc_bits
    edges_v = np.concatenate([[storage.min_v], edges_v, [storage.max_v]])
    volts = np.column_stack([edges_v[:-1], edges_v[1:]])
    for action in np.unique(table[table > 0]):
        sends = table >= action
        used = sends.any(axis=0)
        samples = np.array([0, *node.grade_thresholds], float)[sends.argmax(axis=0)]
        yield node.radio[action - 1].code, volts[used].ravel(), samples[used].repeat(2)
