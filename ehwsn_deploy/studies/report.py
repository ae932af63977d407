"""One self-contained HTML page to read before flashing."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from ehwsn_deploy.files import replacing
from ehwsn_deploy.links import link_of
from ehwsn_deploy.phrases import duration, percent
from ehwsn_deploy.policy import AnyNodePolicy, AnyPolicy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.resources import TEMPLATES
from ehwsn_deploy.results import svg_charts
from ehwsn_deploy.results.nodes import History, NodeOutcome
from ehwsn_deploy.results.page import LinkPage
from ehwsn_deploy.results.simulation import Request, Simulation
from ehwsn_deploy.results.svg_charts import Chart, Series, quantity
from ehwsn_deploy.results.time_axis import TimeAxis, time_axis
from ehwsn_deploy.results.wording import energy_table, outage_table
from ehwsn_deploy.version import __version__

REPORT_MARKER = b'<meta name="generator" content="ehwsn-deploy'

_FEW_SECTIONS = 10
"""Up to so many are shown in full. More are summed up, and folded away in groups."""
_BUDGET_BINDS_FROM, _OVERFLOWS_FROM, _NOTABLY_MUTE = 0.95, 0.25, 0.1
_HISTOGRAM_BARS = 25


class Section(NamedTuple):
    """The section of some alike nodes."""

    node: AnyNodePolicy
    """The first of the nodes, whose table they all have."""
    names: Sequence[str]
    outcome: NodeOutcome
    flash_bytes: int
    facts: str
    charts: Sequence[Chart]


def write_report(
    path: Path,
    title: str,
    policy: AnyPolicy,
    run: Simulation,
    request: Request,
    progress: Progress = quiet,
) -> None:
    """Write the page for a policy and a run of it."""
    own = link_of(policy).page(policy, run, request, progress)
    sections = list(_sections(policy, run, own))
    many = len(sections) > _FEW_SECTIONS
    by_weakness = sorted(
        sections,
        key=lambda s: (-s.outcome.off_share, s.outcome.j_divergence, -s.outcome.mute_share),
    )
    listed = by_weakness[:_FEW_SECTIONS] if many else sections
    page = (
        _jinja()
        .get_template("report.html.j2")
        .stream(
            title=title,
            version=__version__,
            policy=policy,
            run=run,
            seed=request.seed,
            warnings=[*run.warnings, *_mute_warning(policy, run), *policy.warnings],
            notes=dict.fromkeys([*run.notes, *(policy.notes or ())]),
            bottleneck=_bottleneck(policy, run),
            topics=own.topics,
            outages=outage_table([section.outcome for section in listed]),
            energy=energy_table([section.outcome for section in listed]),
            overview=[*own.overview, *(_spreads(run) if many else ())],
            how_to_read=own.how_to_read,
            sections=sections,
            many=many,
            listed=listed,
        )
    )
    with replacing(path, REPORT_MARKER) as stream:
        page.dump(stream, "utf-8", errors="replace")


def _sections(policy: AnyPolicy, run: Simulation, own: LinkPage) -> Iterator[Section]:
    nodes = {node.name: node for node in policy.nodes}
    time = time_axis(run.span_s, run.dates_s)
    for group, page in zip(run.groups, own.nodes, strict=True):
        names = [outcome.name for outcome in group.nodes]
        charts = [_charge(group.history, run.span_s, time), *page.charts]
        yield Section(nodes[names[0]], names, group.summary, page.flash_bytes, page.facts, charts)


def _charge(history: History, span_s: float, time: TimeAxis) -> Chart:
    """A band from the lowest to the highest of each part, so that no dip is hidden."""
    times = np.linspace(0, 1, len(history.lows))
    outline = np.append(times, times[::-1]), np.append(history.highs, history.lows[::-1])
    series = [Series("charge", *outline, style="band", width=1)]
    if history.off_below:
        off = Series(
            "off below", times[[0, -1]], [history.off_below] * 2, svg_charts.ORANGE, "dashed", 2
        )
        series.append(off)
    title = f"{history.name} over {duration(span_s)}"
    y_label = f"{history.name} ({history.unit})"
    drawn = svg_charts.chart(title, time.label, y_label, series, from_zero=not history.off_below)
    return drawn._replace(x_ticks=time.ticks, wide=True)


def _mute_warning(policy: AnyPolicy, run: Simulation) -> Sequence[str]:
    """Warn of nodes that are often mute while on. The solver warns of those that never send."""
    sending = {node.name for node in policy.nodes if node.average_power_w}
    mute = [
        node
        for node in run.nodes
        if node.name in sending and node.mute_share - node.off_share >= _NOTABLY_MUTE
    ]
    if not mute:
        return []
    worst = max(mute, key=lambda node: node.mute_share)
    others = f", and {len(mute) - 1:,} more in at least {_NOTABLY_MUTE:.0%}" if mute[1:] else ""
    return [f"{worst.name} is mute in {worst.mute_share:.0%} of slots{others}"]


def _bottleneck(policy: AnyPolicy, run: Simulation) -> str:
    """Why the tables spend no more than they do."""
    budget_w = policy.power_budget_w
    if budget_w is not None and policy.average_power_w >= _BUDGET_BINDS_FROM * budget_w:
        return "The power budget holds the tables back: all or nearly all of it is used."
    if run.detection_ceiling is not None:
        return ""  # The ceiling tells better what more energy is worth.
    lost = float(np.mean([node.harvest_lost_share for node in run.nodes]))
    if lost >= _OVERFLOWS_FROM:
        return f"Harvest goes unused: on average {lost:.0%} of it finds the store full."
    return f"The harvest holds the tables back: {1 - lost:.0%} of it is already used."


def _spreads(run: Simulation) -> Iterator[Chart]:
    j = np.array([node.j_divergence for node in run.nodes])
    mute = np.array([100 * node.mute_share for node in run.nodes])
    for title, label, values, end in (
        ("Nodes by what they add", "J (nats)", j, j.max() or 1),
        ("Nodes by time mute", "Slots mute (%)", mute, 100),
    ):
        counts, edges = np.histogram(values, _HISTOGRAM_BARS, (0, end))
        yield svg_charts.chart(
            title, label, "Nodes", [svg_charts.bars(edges, counts.astype(float))]
        )


def _jinja() -> jinja2.Environment:
    jinja = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.filters |= {
        "quantity": quantity,
        "shown": format,
        "duration": duration,
        "percent": percent,
    }
    jinja.globals["SIDE"] = svg_charts.SIDE
    return jinja
