"""Events in words that a person can read on a phone."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.phrases import counted, rounded, short_duration
from ehwsn_deploy.policy import PacketPolicy

_LONGEST_TITLE, _LONGEST_TEXT = 200, 1000
"""In characters. Discord takes 2,000, and ntfy 4,096 bytes."""
_MOST_NAMES = 8


class Message(NamedTuple):
    title: str
    text: str
    """Complete without the title, which some services do not show."""
    is_urgent: bool


class _Wording(NamedTuple):
    title: str
    text: str
    """Both are formats for the event's keys, as `Sentences` has put them into words."""


_WORDINGS = {
    "alarm": _Wording(
        "Alarm in zone {zone}",
        "Alarm in zone {zone} on {time}, from {nodes}. {readings} This is incident {incident}.",
    ),
    "still_high": _Wording(
        "Zone {zone} is not back to normal",
        "The alarms in zone {zone} had stopped by {time}, but the zone is not known to be "
        "back to normal. {readings} Incident {incident} stays open.",
    ),
    "all_clear": _Wording(
        "No more alarms in zone {zone}",
        "All clear in zone {zone} on {time}. Incident {incident} has ended, after {alarms}.",
    ),
    "level_accepted": _Wording(
        "Incident in zone {zone} is closed without an all-clear",
        "Incident {incident} in zone {zone} was closed on {time}, though the readings were never "
        "seen to come back. Their present level now counts as normal. {readings} {unverified}",
    ),
    "cannot_alarm": _Wording(
        "Zone {zone} cannot raise an alarm",
        "Zone {zone} cannot raise an alarm: its threshold is {threshold}, and its nodes can score "
        "at most {highest_score}. Solve the network again.",
    ),
    "silent": _Wording(
        "Node {node} is silent", "{subject} was found silent on {time}. {last_heard}"
    ),
    "heard_again": _Wording("Node {node} is heard again", "{subject} was heard again on {time}."),
    "noisy": _Wording(
        "Node {node} is noisy, and is not scored",
        "{subject} reports far more often than it should, and is not scored from {time} on. "
        "Check its sensor.",
    ),
    "scored_again": _Wording(
        "Node {node} is scored again", "{subject} has calmed down, and is scored from {time} on."
    ),
    "low_charge": _Wording(
        "Node {node} is low on charge", "{subject} was low on charge on {time}, at {volts} V."
    ),
    "charged_again": _Wording(
        "Node {node} is charged again", "{subject} was charged again on {time}, at {volts} V."
    ),
    "other_table": _Wording(
        "Node {node} runs an unknown table, and is not scored",
        "{subject} runs a table that the gateway's policy does not have, as of {time}, and cannot "
        "raise an alarm. Flash it, or give the gateway the policy that it was flashed from.",
    ),
    "stuck": _Wording(
        "Node {node} has a stuck sensor",
        "{subject} seems to have a stuck sensor, as of {time}. Its reading stays at {reading}.",
    ),
    "restarting": _Wording(
        "Node {node} keeps restarting",
        "{subject} restarts so often that it cannot detect an event, as of {time}. "
        "Check its power supply.",
    ),
    "out_of_range": _Wording(
        "Node {node} has an unusual reading",
        "{subject} read {reading} on {time}, far from its recent readings, and raised no alarm. "
        "This may be a real event or a faulty sensor.",
    ),
    "working_again": _Wording(
        "Node {node} is working again", "{subject} is no longer {trouble}, as of {time}."
    ),
    "broker_lost": _Wording(
        "The gateway has lost its broker, and hears no node",
        "The gateway lost its broker on {time}, and cannot raise an alarm until that is back. "
        "The reason is: {reason}.",
    ),
    "broker_back": _Wording(
        "The gateway has its broker again", "The gateway has had its broker since {time}. {gap}"
    ),
    "was_deaf": _Wording(
        "The gateway is running again", "The gateway was started again on {time}. {gap}"
    ),
    "deaf": _Wording(
        "The gateway hears no node",
        "By {time} the gateway had heard no node for {deaf_s}, though it has its broker. Check the "
        "radio gateway, the topic, the user's right to read it, and the names of the devices.",
    ),
    "hearing_again": _Wording(
        "The gateway hears its nodes", "The gateway has heard a node, on {time}."
    ),
    "cannot_write": _Wording(
        "The gateway cannot write",
        "Since {time} the gateway cannot write {what}: {reason}. It still raises alarms.",
    ),
    "writing_again": _Wording(
        "The gateway can write again", "Since {time} the gateway can write {what} again."
    ),
    "state_lost": _Wording(
        "The gateway has lost its state",
        "On {time} the gateway could not read {what}: {reason}. It has started afresh, and knows "
        "of no open incident. Check the site.",
    ),
    "digest": _Wording(
        "Several notices from the gateway",
        "The gateway has gathered {count} notices by {time}, none of them a real alarm. {events}",
    ),
    "test": _Wording(
        "Test of the gateway",
        "This is a test, sent on {time}. Alarms will reach you in the same way.",
    ),
}
FOR_PEOPLE = frozenset(_WORDINGS)
"""The events that people are told of."""


class Sentences:
    """Times are in this computer's time zone, which is named."""

    def __init__(self, policy: PacketPolicy) -> None:
        self._zones = {node.name: node.zone for node in policy.nodes}

    def about(self, event: Event) -> Message:
        wording, words = _WORDINGS[event["event"]], self._words(event)
        drill = "Drill: " if event.get("drill") else ""
        title, text = (drill + part.format_map(words) for part in wording)
        return Message(
            title[:_LONGEST_TITLE],
            " ".join(text.split())[:_LONGEST_TEXT],
            is_urgent=event["event"] in ("alarm", "test"),
        )

    def _words(self, event: Event) -> dict[str, object]:
        words = event | {"time": _date(event["time"]), "readings": _readings(event), "gap": ""}
        if node := event.get("node"):
            zone = self._zones.get(node)  # It may have left the policy while the event waited.
            words["subject"] = f"Node {node} in zone {zone}" if zone else f"Node {node}"
        if "nodes" in event:
            words["nodes"] = _listed(event["nodes"])
        if "alarms" in event:
            words["alarms"] = counted(event["alarms"], "alarm")
        if "reading" in event:
            words["reading"] = _reading(event["reading"], event.get("unit"))
        if "trouble" in event:
            words["trouble"] = event["trouble"].replace("_", " ")
        if "unverified" in event:
            names = _listed(event["unverified"])
            words["unverified"] = names and f"No sound reading has come from {names}."
        if "last_heard" in event:
            heard = event["last_heard"]
            never = "It has never been heard."
            words["last_heard"] = f"It was last heard on {_date(heard)}." if heard else never
        if "deaf_s" in event:
            words["deaf_s"] = short_duration(event["deaf_s"])
        if "since" in event:
            words["gap"] = (
                f"It was deaf for {words['deaf_s']}, from {_date(event['since'])}, and may have "
                "missed an event in that time."
            )
        if "events" in event:
            words["events"] = " ".join(map(_digest_line, event["events"].items()))
        return words


def _date(iso_time: str) -> str:
    local = datetime.fromisoformat(iso_time).astimezone()
    return f"{local.day} {local:%b %Y at %H:%M %Z}"


def _reading(value: float, unit: str | None) -> str:
    return f"{rounded(value, digits=7)} {unit or ''}".rstrip()


def _readings(event: Event) -> str:
    units = event.get("units", {})
    parts = [
        f"{_reading(value, units.get(node))} at {node}"
        for node, value in event.get("readings", {}).items()
    ]
    if not parts:
        return ""
    return f"The {'readings are' if parts[1:] else 'reading is'} {_listed(parts)}."


def _listed(names: Sequence[str]) -> str:
    """Such as "barn, gate and well"."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def _digest_line(entry: tuple[str, list[str]]) -> str:
    kind, names = entry[0].replace("_", " ").capitalize(), _listed(entry[1])
    return f"{kind}: {names}." if names else f"{kind}."
