"""From settled tables and their figures to a policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ehwsn_deploy.model.alike import places_by_kind
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.quantise import FIGURE_DIGITS, tidy, tidy_all
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.figures import Figures
from ehwsn_deploy.packet.simulation.firmware import Sending, rssi_level_shares
from ehwsn_deploy.packet.simulation.network_run import NetworkRun
from ehwsn_deploy.packet.simulation.samples import TINY, tails_of
from ehwsn_deploy.packet.solver.heartbeats import wait_kept_by
from ehwsn_deploy.packet.solver.settling import Settled
from ehwsn_deploy.packet.solver.usual_readings import with_usual_readings
from ehwsn_deploy.policy import Method, PacketPolicy, Rule, Zone, packet_node_policy
from ehwsn_deploy.policy.packet_spec import PacketConditions
from ehwsn_deploy.results.simulation import wilson

_EXPECTED_PACKETS = 14
"""A node that should have been heard so often is unheard by chance once in a million times."""
_DIMMER_WEEKS = 1.5
"""Times the longest silence of the simulation, since other years have darker weeks."""
_LOW_CHARGE = 0.15
"""A node is low on charge below this share of its usable energy."""


def assemble(
    order: Sequence[str],
    method: Method | Rule,
    settled: Settled,
    figures: Figures,
    ceilings: Sequence[float],
) -> PacketPolicy:
    """Nodes and zones take the `order` of these names of nodes."""
    (run, settings), site = settled, settled.run.site
    keys = [(node.kind, run.table_keys[node.number]) for node in site.nodes]
    silences_s, bound, nodes = _silences_s(run), 0.0, {}
    for numbers in places_by_kind(keys):
        shared = _shared_fields(run, numbers[0], float(silences_s[numbers].max()))
        bound += len(numbers) * _most_divergence(run, numbers)
        for number in numbers:
            spec, outcome = (own := site.nodes[number].spec), figures.nodes[own.name]
            fields = shared | {
                "weights": settings.weights[number],
                "j_divergence": tidy(outcome.j_divergence, FIGURE_DIGITS),
                "average_power_w": tidy(outcome.average_power_w, FIGURE_DIGITS),
                "reports_per_day": tidy(outcome.reports_per_day, 4),
                "on_air_per_day_s": tidy(outcome.airtime_per_day_s or 0, 4),
                "off_share": tidy(outcome.off_share, 4),
            }
            nodes[spec.name] = packet_node_policy(site.conditions, spec, run.tables[number], fields)

    zones = {}
    for place, (first, *_) in enumerate(site.zones):
        measured = figures.zones[name := first.spec.zone]
        low, high = tidy_all(measured.false_alarms.interval, 3)
        zones[name] = Zone(
            name=name,
            threshold=settings.thresholds[place],
            window_s=run.windows_s[place],
            detection_probability=tidy(measured.detection, 4),
            false_alarms_per_day=tidy(measured.false_alarms.per_day, 4),
            false_alarms_interval=(low, high),
            real_events=measured.real_events or None,
            detection_interval=tidy_all(wilson(measured.detection, max(measured.events, 1)), 3),
            made_up_detection=None if measured.made_up is None else tidy(measured.made_up, 4),
            ceiling=tidy(ceilings[place], 4) if ceilings else None,
        )
    records = site.timeline.records
    policy = PacketPolicy(
        **site.conditions.model_dump(include=set(PacketConditions.model_fields)),
        method=method,
        j_divergence=tidy(sum(node.j_divergence for node in nodes.values()), FIGURE_DIGITS),
        upper_bound=tidy(bound, 5),
        silent_j_divergence=0.0,
        average_power_w=tidy(sum(node.average_power_w for node in nodes.values()), FIGURE_DIGITS),
        zones=tuple(zones[name] for name in dict.fromkeys(nodes[name].zone for name in order)),
        nodes=tuple(nodes[name] for name in order),
        records=tuple(records.harvests) or None,
        sensor_records=tuple(records.sensors) or None,
        rssi_records=tuple(records.rssi) or None,
        real_events=tuple(records.events) or None,
    )
    return with_usual_readings(policy)


def _shared_fields(run: NetworkRun, number: int, silence_s: float) -> dict[str, Any]:
    """What the gateway needs to know of alike nodes."""
    (node, firmware, _), quiet = run.nodes[number], run.shares[number].quiet
    store, levels = node.hardware.store, rssi_level_shares(node, firmware.rssi_edges_db)
    allowed = Sending(firmware.choices, levels, quiet).allowed(node.hardware)[-1]
    sends = levels @ (firmware.choices[..., -1] > 0)
    wait_s = tidy(silence_s, 3) if np.isfinite(silence_s) else None
    if beat := run.tables[number].heartbeat:
        wait_s = wait_kept_by(node, beat, run.site.conditions.silent_after_s) or wait_s
    low_j = store.min_j + _LOW_CHARGE * (store.full_j - store.min_j)
    return {
        "silent_after_s": wait_s,
        "low_charge_v": round(float(store.volts(low_j)), 3),
        "quiet_shares": tidy_all((quiet * sends * allowed).clip(0, 1), 4),
    }


def _silences_s(run: NetworkRun) -> Floats:
    """By node, a wait within which it is all but sure to be heard. Infinite if there is none."""
    played = run.quiet_run
    longest_s, counts = np.zeros(len(run.nodes)), np.zeros(len(run.nodes), np.int64)
    for traffic in played.traffic:
        order = np.argsort(traffic.nodes, kind="stable")
        starts = np.flatnonzero(np.diff(traffic.nodes[order].astype(np.int64), prepend=-1))
        for own in np.split(order, starts)[1:]:
            gaps_s = np.diff(traffic.times_s[own], prepend=0)
            longest_s[traffic.nodes[own[0]]], counts[traffic.nodes[own[0]]] = gaps_s.max(), len(own)
    expected_s = _EXPECTED_PACKETS * played.days * DAY_S / counts.clip(min=1)
    waits_s = np.maximum(_DIMMER_WEEKS * longest_s, expected_s)
    return np.where(counts >= _EXPECTED_PACKETS, waits_s, np.inf)


def _most_divergence(run: NetworkRun, numbers: Sequence[int]) -> float:
    """The J of a node whose every sample reached the gateway whole."""
    tails = tails_of(
        [run.site.nodes[number] for number in numbers], run.tables[numbers[0]].learning
    )
    quiet, event, *_ = (shares.clip(min=TINY) for shares in tails.shares(tails.values[1:]))
    return float((event - quiet) @ np.log(event / quiet))
