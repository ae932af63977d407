"""Choose a node's harvest states by validation within its own measurements."""

from ehwsn_deploy.model import fit
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import Conditions, Harvest, NodeSpec
from ehwsn_deploy.progress import Progress


def choose_harvest(
    conditions: Conditions, node: NodeSpec, energy_j: Floats, progress: Progress
) -> Harvest:
    return fit.fit_harvest(conditions, energy_j, fit.harvest_thresholds(conditions, energy_j, 4))
