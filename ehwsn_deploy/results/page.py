"""What a link hands to the report."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ehwsn_deploy.progress import Progress, step
from ehwsn_deploy.results.nodes import Alike
from ehwsn_deploy.results.svg_charts import Chart
from ehwsn_deploy.results.wording import Table


class NodePage(NamedTuple):
    """What only the link can tell of some alike nodes."""

    flash_bytes: int
    facts: str
    charts: Sequence[Chart]


class Topic(NamedTuple):
    """A part of the report that only one link has."""

    title: str
    text: str
    table: Table | None = None
    charts: Sequence[Chart] = ()


class LinkPage(NamedTuple):
    """A link's part of the report."""

    how_to_read: str
    overview: Sequence[Chart]
    nodes: Sequence[NodePage]
    """One for each of the simulation's groups of alike nodes."""
    topics: Sequence[Topic] = ()


def node_pages(
    groups: Sequence[Alike], draw: Callable[[Alike], NodePage], progress: Progress
) -> Iterator[NodePage]:
    """Draw each group, and tell how far that has come."""
    for number, group in enumerate(groups):
        progress(step("drawing the nodes", number, len(groups)))
        yield draw(group)
