"""One self-contained HTML page to read before flashing."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import jinja2
import numpy as np

from ehwsn_deploy.analysis import charts
from ehwsn_deploy.analysis.charts import Chart, Series
from ehwsn_deploy.analysis.portraits import Portrait, portrait, quantity
from ehwsn_deploy.analysis.simulation import Simulation, model_note
from ehwsn_deploy.files import replacing
from ehwsn_deploy.pipeline.assembly import describe_all
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.resources import TEMPLATES
from ehwsn_deploy.version import __version__

REPORT_MARKER = b'<meta name="generator" content="ehwsn-deploy'

_FEW_NODES = 10
"""Up to so many are shown in full. More are summed up, and folded away in groups."""
_BUDGET_BINDS_FROM, _OVERFLOWS_FROM, _NOTABLY_MUTE = 0.95, 0.25, 0.1
_HISTOGRAM_BARS = 25


def write_report(
    path: Path, title: str, policy: Policy, run: Simulation, seed: int, progress: Progress = quiet
) -> None:
    """Write the page for a policy and a run of it."""
    portraits = list(_portraits(policy, run, seed, progress))
    many = len(portraits) > _FEW_NODES
    by_weakness = sorted(portraits, key=lambda p: (p.outcome.j_divergence, -p.outcome.mute_share))
    page = (
        _jinja()
        .get_template("report.html.j2")
        .stream(
            title=title,
            version=__version__,
            policy=policy,
            run=run,
            seed=seed,
            warnings=[*policy.warnings, *_mute_warning(policy, run), *run.warnings],
            bottleneck=_bottleneck(policy, run),
            model_note=model_note(policy),
            overview=[_roc(run), *(_spreads(run) if many else ())],
            portraits=portraits,
            many=many,
            listed=by_weakness[:_FEW_NODES] if many else portraits,
        )
    )
    with replacing(path, REPORT_MARKER) as stream:
        page.dump(stream, "utf-8", errors="replace")


def _portraits(
    policy: Policy, run: Simulation, seed: int, progress: Progress
) -> Iterator[Portrait]:
    rng = np.random.default_rng(seed)
    processes = describe_all(policy, policy.nodes, progress)
    for node, process, outcome in zip(policy.nodes, processes, run.nodes, strict=True):
        progress(f"drawing node {node.name}")
        yield portrait(policy, node, process, outcome, rng)


def _mute_warning(policy: Policy, run: Simulation) -> Sequence[str]:
    """Of nodes that send at all: the solver has warned of the others."""
    sending = (
        did for node, did in zip(policy.nodes, run.nodes, strict=True) if node.average_power_w
    )
    mute = [node for node in sending if node.mute_share >= _NOTABLY_MUTE]
    if not mute:
        return []
    worst = max(mute, key=lambda node: node.mute_share)
    others = f", and {len(mute) - 1:,} more in at least {_NOTABLY_MUTE:.0%}" if mute[1:] else ""
    return [f"{worst.name} is mute in {worst.mute_share:.0%} of slots{others}"]


def _bottleneck(policy: Policy, run: Simulation) -> str:
    """Why the tables spend no more than they do."""
    budget_w = policy.power_budget_w
    if budget_w is not None and policy.average_power_w >= _BUDGET_BINDS_FROM * budget_w:
        return "The power budget holds the tables back: all or nearly all of it is used."
    lost = float(np.mean([node.harvest_lost_share for node in run.nodes]))
    if lost >= _OVERFLOWS_FROM:
        return f"Harvest goes unused: on average {lost:.0%} of it finds the battery full."
    return f"The harvest holds the tables back: {1 - lost:.0%} of it is already used."


def _roc(run: Simulation) -> Chart:
    reached = run.false_alarm_probability, run.detection_probability
    series = [
        Series("this network", *np.array(run.roc).T),
        Series("guessing", (0, 1), (0, 1), charts.GREY, "dashed", 1),
        Series("as set", (0, reached[0], reached[0]), (reached[1], reached[1], 0), charts.ORANGE),
    ]
    title = "Fusion centre (ROC)"
    return charts.chart(title, "False-alarm probability", "Detection probability", series)


def _spreads(run: Simulation) -> Iterator[Chart]:
    j = np.array([node.j_divergence for node in run.nodes])
    mute = np.array([100 * node.mute_share for node in run.nodes])
    for title, label, values, end in (
        ("Nodes by what they add", "J (nats)", j, j.max() or 1),
        ("Nodes by time mute", "Slots mute (%)", mute, 100),
    ):
        counts, edges = np.histogram(values, _HISTOGRAM_BARS, (0, end))
        yield charts.chart(title, label, "Nodes", [charts.bars(edges, counts.astype(float))])


def _jinja() -> jinja2.Environment:
    jinja = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    jinja.filters |= {"quantity": quantity, "shown": format}
    jinja.globals["SIDE"] = charts.SIDE
    return jinja
