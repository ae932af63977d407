"""What the report shows of a packet network and its nodes."""

from ehwsn_deploy.codegen import slot_bytes
from ehwsn_deploy.packet.simulation.run import PacketSimulation
from ehwsn_deploy.packet.table_map import TableMap, table_map
from ehwsn_deploy.phrases import duration
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.results import svg_charts
from ehwsn_deploy.results.nodes import Alike
from ehwsn_deploy.results.page import LinkPage, NodePage, node_pages
from ehwsn_deploy.results.svg_charts import GREY, Chart, Series, chart

HOW_TO_READ = (
    "A table's colour is the radio level at which a sample is sent, by how far it stands out and "
    "how full the store is. Where it is white, the node stays silent."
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
    drawn = ((title, table_map(node, level)) for level, title in enumerate(titles))
    return [_table_chart(title, own) for title, own in drawn if own.regions]


def _table_chart(title: str, drawn: TableMap) -> Chart:
    ends_v, shades = drawn.regions[0].volts[[0, -1]], svg_charts.shades(len(drawn.regions))[::-1]
    series = [
        Series(
            f"code {code}", [*volts, *ends_v[::-1]], [*edge, drawn.far, drawn.far], shade, "area"
        )
        for (code, volts, edge), shade in zip(drawn.regions, shades, strict=True)
    ]
    series.append(Series("no event", ends_v, [drawn.quiet] * 2, GREY, "dashed", 1))
    return chart(title, "Store (V)", drawn.label, series, from_zero=False, tight=True)
