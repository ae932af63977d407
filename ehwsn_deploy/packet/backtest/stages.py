"""Backtest a policy, along its own logs or along a network file's."""

import dataclasses
from collections.abc import Callable, Iterator

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.shared_advice import names
from ehwsn_deploy.packet.advice.rule_setting import rule_setting, simple_rule
from ehwsn_deploy.packet.backtest.incidents import gateway_events
from ehwsn_deploy.packet.backtest.other_logs import along_logs_of
from ehwsn_deploy.packet.backtest.outcome import Backtest, RuleTotals, Totals
from ehwsn_deploy.packet.backtest.playing import Runs
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.policy import AnyPolicy, PacketPolicy
from ehwsn_deploy.progress import Progress, within


def backtest(
    policy: PacketPolicy,
    network: PacketNetwork | None,
    seed: int,
    fit_rule: Callable[[], AnyPolicy | None],
    progress: Progress,
) -> Backtest:
    """`fit_rule` gives the simple rule to play beside the policy, if any. It takes seconds, so it
    is called only once the logs have been read."""
    measurements = Measurements(network, progress) if network else None

    def moved(fitted: PacketPolicy) -> PacketPolicy:
        if network and measurements:
            return along_logs_of(fitted, network, measurements, progress)
        return fitted

    played = moved(policy)
    if not played.sensor_records:
        where = f"{network.path}: names" if network else "the policy was solved with"
        raise InputError(
            f"{where} no sensor log, so there is nothing to play; give a network file in which the "
            "nodes have one as `sensor`"
        )
    runs = Runs(played, seed, within(progress, "the policy", 0, 3))
    result = runs.outcome()
    result = dataclasses.replace(
        result,
        gateway_events=tuple(gateway_events(runs)),
        notes=(*(measurements.notes if measurements else ()), *_notes(policy, runs, result)),
        warnings=(*(measurements.warnings if measurements else ()), *_warnings(network, played)),
    )
    del runs  # A year's packets take much memory.
    if not isinstance(rule := fit_rule(), PacketPolicy):
        return result
    name = simple_rule(policy)
    peer = Runs(moved(rule), seed, within(progress, "a simple rule", 2, 3)).outcome()
    totals = {field.name: getattr(peer, field.name) for field in dataclasses.fields(Totals)}
    return dataclasses.replace(
        result, rule=RuleTotals(name=name, setting=rule_setting(rule), **totals)
    )


def _notes(fitted: PacketPolicy, runs: Runs, result: Backtest) -> Iterator[str]:
    own = {log.packed for log in fitted.sensor_records or ()}
    if any(log.packed in own for log in runs.policy.sensor_records or ()):
        yield (
            "the policy was fitted to these logs, so the figures are optimistic; give a network "
            "file with other weeks for fair ones"
        )
    logs = [each for each in runs.site.logs if each]
    if left_out := sum(len(each.events) for each in logs) - len(result.events):
        yield f"{counted(left_out, 'event')} left out: ignored, or mostly in a gap of the logs"
    if not runs.policy.real_events:
        yield "no real event is listed, so every alarm counts as false; list them in network.events"
    if any(each.is_dealt for each in logs):
        yield "nodes that share a log play it from different days, as they do in `simulate`"
    elif any(len(each.nodes) > 1 for each in result.readings):
        yield "nodes that share a log play it in step, so they have all their noise in common"


def _warnings(network: PacketNetwork | None, played: PacketPolicy) -> Iterator[str]:
    if drawn := [node.name for node in played.nodes if node.sensor.record is None]:
        yield f"there is no log for {names(drawn)}, so no real event is seen there"
    if network and network.events and not played.real_events:
        yield (
            f"no event of {network.events.label} falls within the sensors' logs; check that the "
            "files have the same dates and time zone"
        )
