"""What a policy is worth in the field: simulation, replay, sweeps, sizing and the report."""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter

if TYPE_CHECKING:
    from ehwsn_deploy.analysis.analog.against_foresight import replay_harvest
    from ehwsn_deploy.analysis.analog.fusion import FusionCentre, Threshold
    from ehwsn_deploy.analysis.simulation import simulate
    from ehwsn_deploy.analysis.sizing import size
    from ehwsn_deploy.analysis.sweeps import sweep
else:
    __getattr__ = exporter(
        __name__,
        {
            "analog.fusion": "FusionCentre Threshold",
            "analog.against_foresight": "replay_harvest",
            "simulation": "simulate",
            "sizing": "size",
            "sweeps": "sweep",
        },
    )

__all__ = ["FusionCentre", "Threshold", "replay_harvest", "simulate", "size", "sweep"]
