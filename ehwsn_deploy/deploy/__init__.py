"""Take a policy to running, confirmed boards: one, or a fleet."""

from ehwsn_deploy.deploy.flashing import flash
from ehwsn_deploy.deploy.fleet import Outcome, flash_fleet

__all__ = ["Outcome", "flash", "flash_fleet"]
