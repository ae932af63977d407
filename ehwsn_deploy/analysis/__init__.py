"""What a policy is worth: the fusion centre, simulation, sweeps and sizing."""

from ehwsn_deploy.analysis.fusion import FusionCentre, Threshold
from ehwsn_deploy.analysis.simulation import Simulation, simulate
from ehwsn_deploy.analysis.sizing import size
from ehwsn_deploy.analysis.sweeps import sweep

__all__ = ["FusionCentre", "Simulation", "Threshold", "simulate", "size", "sweep"]
