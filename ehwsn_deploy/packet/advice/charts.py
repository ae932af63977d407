"""What the report shows of a packet network and its nodes."""

from collections.abc import Iterator, Sequence

from ehwsn_deploy.codegen import slot_bytes
from ehwsn_deploy.packet.advice.margins import STRENGTHS, detection_by_strength, margins
from ehwsn_deploy.packet.advice.outcome import PacketSimulation
from ehwsn_deploy.packet.advice.table_map import TableMap, table_map
from ehwsn_deploy.packet.backtest import charts as backtest_charts
from ehwsn_deploy.packet.backtest.stages import backtest
from ehwsn_deploy.phrases import duration, group_name, rounded
from ehwsn_deploy.policy import PacketNodePolicy, PacketPolicy
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.results import svg_charts
from ehwsn_deploy.results.nodes import Alike
from ehwsn_deploy.results.page import LinkPage, NodePage, Topic, node_pages
from ehwsn_deploy.results.simulation import Request
from ehwsn_deploy.results.svg_charts import GREY, ORANGE, Chart, Series, chart
from ehwsn_deploy.results.wording import Table

_HOW_TO_READ = (
    "A table's colour is the radio level at which a sample is sent, by how far it stands out and "
    "how full the store is. Where it is white, the node stays silent."
)
_NEAR_THE_CEILING = 0.03
"""The ceiling comes from a short search and a short run, so a smaller gap says nothing."""


def page(
    policy: PacketPolicy, run: PacketSimulation, request: Request, progress: Progress
) -> LinkPage:
    """The packet link's part of the report, for which it plays the network under changes."""
    nodes = {node.name: node for node in policy.nodes}

    def draw(group: Alike) -> NodePage:
        own = [nodes[outcome.name] for outcome in group.nodes]
        return NodePage(slot_bytes(own[0]), _facts(own), list(_table_charts(own[0])))

    progress("trying weaker and stronger events")
    topics = [
        Topic(
            "Events",
            _what_limits(run),
            run.zone_table() if run.zones[1:] else None,
            [_strength_chart(policy, run, request)],
        ),
        _margins(policy, run, request, progress),
    ]
    if policy.sensor_records:
        result = backtest(policy, None, request.seed, lambda: run.rule_policy, progress)
        topics[1:1] = backtest_charts.topics(result)
    return LinkPage(_HOW_TO_READ, [], list(node_pages(run.groups, draw, progress)), topics)


def _what_limits(run: PacketSimulation) -> str:
    if run.ceiling is None:
        return "This policy does not say what free energy would detect. Solve again to learn that."
    ceiling = max(run.ceiling, run.detection_probability)
    free = f"With free energy the same nodes would detect {ceiling:.0%} of events"
    if run.ceiling - run.detection_probability < _NEAR_THE_CEILING:
        more = " More nodes or better sensors would." * (ceiling < 1 - _NEAR_THE_CEILING)
        return f"{free}, so more energy would add little.{more}"
    more = " Beyond it, you need more nodes or better sensors." * (ceiling < 1 - _NEAR_THE_CEILING)
    return f"{free}. A larger panel or store can gain up to that.{more}"


def _strength_chart(policy: PacketPolicy, run: PacketSimulation, request: Request) -> Chart:
    sizes = {abs(node.sensor.signal_counts) for node in policy.nodes}
    unit, label = (sizes.pop(), "counts") if len(sizes) == 1 else (1, "times signal_counts")
    detected = [100 * share for share in detection_by_strength(policy, request)]
    series = [
        Series("these tables", [unit * factor for factor in STRENGTHS], detected),
        Series("as described", [unit], [detected[STRENGTHS.index(1)]], ORANGE, "dots", 8),
    ]
    return chart(
        "Weaker and stronger events", f"Strength of the event ({label})", "Detected (%)", series
    )


def _margins(
    policy: PacketPolicy, run: PacketSimulation, request: Request, progress: Progress
) -> Topic:
    rows = [
        [
            margin.change,
            f"{margin.detection_probability:.0%}",
            " to ".join(rounded(rate, 2) for rate in margin.false_alarms_interval),
            rounded(margin.off_share * run.span_s / 3600, 2),
        ]
        for margin in margins(policy, request, progress)
    ]
    header = [
        "site",
        "events detected",
        "false alarms a day (95%)",
        f"hours off in {duration(run.span_s)}",
    ]
    text = (
        "The same tables and thresholds, at a site that differs in one way. These runs are "
        "shorter, so compare each row with the first. Hours off are the worst node's."
    )
    return Topic("Margins", text, Table(header, rows))


def _facts(nodes: Sequence[PacketNodePolicy]) -> str:
    zones, node = list(dict.fromkeys(each.zone for each in nodes)), nodes[0]
    silent = f", and silent after {duration(node.silent_after_s)}" if node.silent_after_s else ""
    return (
        f"Zone{'s' * (len(zones) > 1)} {group_name(zones)}. "
        f"The gateway calls it low on charge below {node.low_charge_v:g} V{silent}."
    )


def _table_charts(node: PacketNodePolicy) -> Iterator[Chart]:
    titles = ["Table", *(f"Table, RSSI from {dbm} dBm" for dbm in node.rssi_thresholds_dbm)]
    if node.rssi_thresholds_dbm[1:]:
        titles[:2] = "Table, no RSSI", f"Table, RSSI below {node.rssi_thresholds_dbm[1]} dBm"
    elif node.rssi_thresholds_dbm:
        titles = ["Table, no RSSI", "Table, any RSSI"]
    for level, title in enumerate(titles):
        if (drawn := table_map(node, level)).areas:
            yield _table_chart(title, drawn)


def _table_chart(title: str, drawn: TableMap) -> Chart:
    ends_v, shades = drawn.areas[0].volts[[0, -1]], svg_charts.shades(len(drawn.areas))[::-1]
    series = [
        Series(
            f"code {code}", [*volts, *ends_v[::-1]], [*edge, drawn.far, drawn.far], shade, "area"
        )
        for (code, volts, edge), shade in zip(drawn.areas, shades, strict=True)
    ]
    series.append(Series("no event", ends_v, [drawn.quiet] * 2, GREY, "dashed", 1))
    return chart(title, "Store (V)", drawn.label, series, from_zero=False, tight=True)
