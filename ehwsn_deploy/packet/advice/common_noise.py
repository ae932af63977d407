"""Whether the sensors of a zone rise together with no event, as they do in weather."""

from collections.abc import Iterator

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.packet.simulation.site import Site, SiteNode

_LARGEST = 0.02
"""The share of a sensor's rises that count as large: about those that a node reports."""
_NOTABLE = 4
"""Times what chance would give. Independent logs of a few days stay below it."""
_MOST_NODES = 16


def common_noise_notes(site: Site) -> Iterator[str]:
    for nodes in site.zones:
        logged = [node for node in nodes if node.logs and not node.logs.is_dealt]
        if len(logged) < 2:
            continue
        rises = np.array([_rises(site, node) for node in logged[:_MOST_NODES]])
        large = rises > np.quantile(rises, 1 - _LARGEST, axis=1, keepdims=True)
        together, shares = large @ large.T.astype(float) / large.shape[1], large.mean(axis=1)
        pairs = np.triu_indices(len(large), 1)
        by_chance = np.outer(shares, shares)[pairs].sum()
        if by_chance and (times := together[pairs].sum() / by_chance) >= _NOTABLE:
            yield (
                f"the sensors of zone {nodes[0].spec.zone} make large moves together {times:.0f} "
                "times as often as chance would; that looks like an event, so grades may add "
                "little to a plain vote here (`simulate` compares them)"
            )


def _rises(site: Site, node: SiteNode) -> Floats:
    """Over an event's length and in its direction. 0 where the zone is not quiet."""
    assert node.logs
    own, slots = node.surroundings, site.conditions.slots_an_event
    samples, is_quiet = own.log - own.log_offsets, node.logs.is_quiet_row
    rises: Floats = np.sign(own.signal_counts) * (samples - np.roll(samples, slots))
    return rises * (is_quiet & np.roll(is_quiet, slots))
