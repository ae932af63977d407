"""What it means that a stored policy opens whole, and that its network file still describes it."""

from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.options import SolveOptions
from ehwsn_deploy.packet.changes.keeping import kept_nodes
from ehwsn_deploy.progress import quiet


def assert_kept(stored, again):
    """Everything but the format's number is written again as it was. Keys may have been added."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format"}:
            assert_kept(stored[key], again[key])
    elif isinstance(stored, list):
        for old, new in zip(stored, again, strict=True):
            assert_kept(old, new)
    else:
        assert again == stored


def as_kept(policy, network_file):
    """A packet network's nodes as `solve --keep` reads them, and its measurements.

    New tables would get the longer payload. A report's cost now includes the receive windows, so it
    may only have risen, and is set back to the stored one.
    """
    network = load_network(network_file)
    measurements = Measurements(network)
    specs, tables = kept_nodes(network, measurements, SolveOptions(keep=policy), quiet)
    assert tables.keys() == {node.name for node in policy.nodes}
    for place, (old, new) in enumerate(zip(policy.nodes, specs, strict=True)):
        levels = list(zip(old.radio, new.radio, strict=True))
        assert all(now.cost_j >= was.cost_j for was, now in levels)
        radio = tuple(now.model_copy(update={"cost_j": was.cost_j}) for was, now in levels)
        specs[place] = new.model_copy(update={"radio": radio})
    return specs, measurements
