"""Play a fixed policy along sensor logs with real events."""

from typing import TYPE_CHECKING

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.links import link_of, load_network, rule_policy
from ehwsn_deploy.model.threads import one_thread
from ehwsn_deploy.network import Network
from ehwsn_deploy.packet.description.keys import PacketNetwork
from ehwsn_deploy.policy import AnyPolicy, PacketPolicy
from ehwsn_deploy.progress import Progress, quiet, within

if TYPE_CHECKING:
    from ehwsn_deploy.packet.backtest.outcome import Backtest


def backtest(
    policy: AnyPolicy,
    network: Network | StrPath | None = None,
    *,
    seed: int = 0,
    compare: bool = False,
    progress: Progress = quiet,
) -> "Backtest":
    """Play a packet policy, unchanged, along the logs and events of a network file or its own.

    With `compare`, the best simple rule is fitted to the policy's own logs and played too.
    """
    from ehwsn_deploy.packet.backtest import stages

    if not isinstance(policy, PacketPolicy):
        raise InputError(
            "a backtest needs a packet network, and this policy is for the analog link; "
            "`simulate --trace` and `replay` play that along measurements"
        )
    if not (network is None or isinstance(network, Network)):
        network = load_network(network)
    if not (network is None or isinstance(network, PacketNetwork)):
        raise InputError(f'{network.path}: is for the analog link; give one with link = "packet"')

    def fit_rule() -> AnyPolicy | None:
        tell = within(progress, "a simple rule", 1, 3)
        return rule_policy(policy, link_of(policy).simple_rule(policy), tell) if compare else None

    with one_thread():
        return stages.backtest(policy, network, seed, fit_rule, progress)
