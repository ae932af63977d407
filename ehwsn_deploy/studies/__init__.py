"""What users ask of a network: simulate, backtest, size, sweep and the report."""

from typing import TYPE_CHECKING

from ehwsn_deploy.lazy import exporter

if TYPE_CHECKING:
    from ehwsn_deploy.studies.backtesting import backtest
    from ehwsn_deploy.studies.simulation import simulate
    from ehwsn_deploy.studies.sizing import size
    from ehwsn_deploy.studies.sweeps import sweep
else:
    __getattr__ = exporter(
        __name__,
        {
            "backtesting": "backtest",
            "simulation": "simulate",
            "sizing": "size",
            "sweeps": "sweep",
        },
    )

__all__ = ["backtest", "simulate", "size", "sweep"]
