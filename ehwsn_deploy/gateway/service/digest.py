"""One event that stands for many, for a receiver whose allowance they would exceed."""

from collections.abc import Sequence

from ehwsn_deploy.gateway.clock import wall_time
from ehwsn_deploy.gateway.events import Event, event

_MOST_NAMES = 50
_ENDED_BY = {
    "heard_again": "silent",
    "scored_again": "noisy",
    "charged_again": "low_charge",
    "broker_back": "broker_lost",
    "hearing_again": "deaf",
    "writing_again": "cannot_write",
}


def digest(events: Sequence[Event]) -> Event:
    """Names the nodes or zones for each kind. Of a trouble and its end, only the later counts."""
    latest: dict[tuple[str | None, str], str] = {}
    for told in events:
        kind = "drill" if "drill" in told else told["event"]
        subject = told.get("node") or told.get("zone") or told.get("what")
        latest[subject, told.get("trouble") or _ENDED_BY.get(kind, kind)] = kind
    subjects: dict[str, list[str]] = {kind: [] for kind in latest.values()}
    for (subject, _), kind in latest.items():
        if subject and subject not in subjects[kind] and len(subjects[kind]) < _MOST_NAMES:
            subjects[kind].append(subject)
    return event("digest", wall_time(), count=len(events), events=subjects)
