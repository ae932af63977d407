"""Where a table leaves the battery in the long run."""

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.process import Process
from ehwsn_deploy.policy import NodePolicy
from ehwsn_deploy.solve.score import Scorer
from ehwsn_deploy.solve.threads import one_thread


def battery_shares(process: Process, node: NodePolicy) -> Floats:
    """The steady state's share of slots at each battery level (ψ)."""
    with one_thread():
        cells = Scorer(process).occupancy(process.actions(np.array(node.alpha)))
    shares: Floats = cells.sum(axis=(0, 1))
    return shares
