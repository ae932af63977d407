"""Choose the encoding that takes the least flash."""

import math

from ehwsn_deploy.policy import NodePolicy


def table_bytes(node: NodePolicy) -> int:
    """The flash that the lookup and its data add to an AVR image."""
    return 2 * math.prod(node.shape) + 100
