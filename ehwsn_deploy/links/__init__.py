"""The choice of a link, and what is done alike on both: loading, solving and making traces."""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter

if TYPE_CHECKING:
    from ehwsn_deploy.links.link import Link, link_of
    from ehwsn_deploy.links.loading import json_schema, load_network, parse_network
    from ehwsn_deploy.links.solving import rule_policy, solve_network
    from ehwsn_deploy.links.trace_making import make_slots
else:
    __getattr__ = exporter(
        __name__,
        {
            "link": "Link link_of",
            "loading": "json_schema load_network parse_network",
            "solving": "rule_policy solve_network",
            "trace_making": "make_slots",
        },
    )

__all__ = [
    "Link",
    "json_schema",
    "link_of",
    "load_network",
    "make_slots",
    "parse_network",
    "rule_policy",
    "solve_network",
]
