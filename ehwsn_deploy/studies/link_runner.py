"""What each link gives the analysis. Nothing else here asks which link a policy has."""

import importlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, cast

from ehwsn_deploy.model.logbook import Logbook
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.results.simulation import Request, Simulation

if TYPE_CHECKING:
    from ehwsn_deploy.results.svg_charts import Chart


class Runner(Protocol):
    def run(self, policy: Any, request: Request, progress: Progress) -> Simulation: ...

    def rule_setting(self, policy: Any) -> str:
        """In words, what the policy of the link's best simple rule does."""


class Painter(Protocol):
    """For the report."""

    HOW_TO_READ: str

    def overview(self, run: Any) -> Sequence["Chart"]: ...

    def flash_bytes(self, node: Any) -> int: ...

    def facts(self, policy: Any, node: Any) -> str: ...

    def maps(self, policy: Any, node: Any, logbook: Logbook) -> Sequence["Chart"]: ...


def runner_of(policy: AnyPolicy) -> Runner:
    return cast(Runner, importlib.import_module(f"ehwsn_deploy.{policy.link}.simulation.run"))


def painter_of(policy: AnyPolicy) -> Painter:
    return cast(Painter, importlib.import_module(f"ehwsn_deploy.{policy.link}.charts"))
