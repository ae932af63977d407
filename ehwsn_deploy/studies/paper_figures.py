"""The paper's result figures, redrawn with both methods."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.solver.scoring import Scorer
from ehwsn_deploy.files import PNG_MARKER, check_replaceable
from ehwsn_deploy.links import solve_network
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.network import Network
from ehwsn_deploy.policy import Method, Policy
from ehwsn_deploy.policy.analog_spec import FALSE_ALARM
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.resources import TEMPLATES
from ehwsn_deploy.schema import read_toml
from ehwsn_deploy.studies import png_plots as plots
from ehwsn_deploy.studies.simulation import Runs
from ehwsn_deploy.studies.sweeps import Contender, SweepPoint, compare

METHODS: tuple[Method, ...] = get_args(Method)
BUDGETS_W = (2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 120)
_COMPARED_BUDGETS_W = (1, 2, 3, 5, 10, 20, 30, 50, 100)
_BUDGET_LABEL = "Power budget $P_{tot}$ (W)"
_RARE = 1e-3
_CLOSE_UP_FROM_W = 50
_UNITS = "units of 0.1 J"
_SETTING_COLOURS = ("#0072b2", "#e69f00")


class Setting(NamedTuple):
    """The paper's network with one harvest (γe) and one battery (K)."""

    harvest_j: float
    battery_units: int
    model: Literal["physical", "published"] = "published"

    def __str__(self) -> str:
        return f"$γ_e$ = {self.harvest_j:g} J, $K$ = {self.battery_units}"

    def network(self, budget_w: float | None) -> Network:
        path = TEMPLATES / "network.toml"
        tables = read_toml(path)
        tables["network"] |= {"model": self.model, "power_budget_w": budget_w}
        tables["defaults"] |= {
            "battery_units": self.battery_units,
            "harvest": {"mean_j": self.harvest_j},
        }
        return parse_network(tables, path)

    def solved(self, budget_w: float | None, method: Method) -> Policy:
        policy = solve_network(self.network(budget_w), method=method)
        assert isinstance(policy, Policy)
        return policy


PAPER, LESS_HARVEST, LESS_BATTERY = Setting(3, 100), Setting(2, 100), Setting(3, 70)


@dataclasses.dataclass(frozen=True)
class Curves:
    """How the points of the curves are simulated."""

    slots: int | None = None
    seed: int = 0
    progress: Progress = quiet

    def curve(
        self,
        setting: Setting,
        budgets_w: Sequence[float],
        methods: Sequence[Contender] | None = METHODS,
    ) -> list[SweepPoint]:
        """The methods' points against the budget."""
        how = (methods, Runs(self.slots, self.seed), self.progress)
        return [point for w in budgets_w for point in compare(setting.network(w), w, *how)]


def draw_figures(folder: Path, runs: Curves) -> Iterator[Path]:
    """Write each figure, and give its path."""
    curve = functools.cache(lambda setting: runs.curve(setting, BUDGETS_W))
    detection, divergence = plots.detection_label(FALSE_ALARM), plots.j_label(PAPER.model)
    figures: dict[str, Callable[[], Figure]] = {
        "alpha-map.png": _alpha_map,
        "battery.png": _battery,
        "detection-by-budget.png": lambda: _by_budget(curve, "detection_probability", detection),
        "divergence-by-budget.png": lambda: _by_budget(curve, "j_divergence", divergence),
        "detection.png": lambda: _comparison(runs),
    }
    for name in figures:  # Before the long part.
        check_replaceable(folder / name, PNG_MARKER)
    for name, draw in figures.items():
        plots.save(draw(), folder / name)
        yield folder / name


def _alpha_map() -> Figure:
    setting, budget_w = PAPER._replace(model="physical"), 20
    figure, row = plots.panels(len(METHODS), share_y=True)
    for axes, method in zip(row, METHODS, strict=True):
        node = setting.solved(budget_w, method).nodes[0]
        shades = colormaps["viridis"](np.linspace(0, 0.85, node.shape[1]))
        for level, gain in enumerate((0, *node.channel.thresholds)):
            spends = node.alpha[0][level]
            label = f"level {level}: gain ≥ {gain:g}"
            axes.step(range(len(spends)), spends, where="mid", color=shades[level], label=label)
        ends = [spends[-1] for spends in node.alpha[0]]
        for end in set(ends):
            levels = ", ".join(str(level) for level, spend in enumerate(ends) if spend == end)
            axes.annotate(f" {levels}", (node.battery_units, end), va="center", size="small")
        axes.set(title=f"{method} method", xlabel=f"Battery $k$ ({_UNITS})")
    row[0].set_ylabel(f"Spend on a report $α$ ({_UNITS})")
    figure.suptitle(f"First node, physical model: {setting}, $P_{{tot}}$ = {budget_w} W")
    lines, _ = row[0].get_legend_handles_labels()
    figure.legend(
        handles=lines, loc="outside lower center", ncols=len(lines), frameon=False, fontsize="small"
    )
    return figure


def steady_battery(setting: Setting, method: Method) -> Floats:
    """The first node's ψ, with no budget."""
    policy = setting.solved(None, method)
    process = build_process(policy, policy.nodes[0])
    cells = Scorer(process).occupancy(process.actions(np.array(policy.nodes[0].alpha)))
    shares: Floats = cells.sum(axis=(0, 1))
    return shares


def _battery() -> Figure:
    settings = (Setting(0.5, 50), Setting(1.5, 50))
    figure, row = plots.panels(len(settings), share_y=True)
    for axes, setting in zip(row, settings, strict=True):
        for method in METHODS:
            shares, colour = steady_battery(setting, method), plots.COLOURS[method]
            axes.plot(
                np.ma.masked_less(shares, _RARE),
                color=colour,
                ls=plots.DASHES[method],
                marker=".",
                label=method,
            )
        axes.set(title=str(setting), xlabel=f"Battery $k$ ({_UNITS})", yscale="log")
    row[0].set(ylabel="Share of slots $ψ_k$", ylim=(_RARE, 1))
    figure.suptitle("First node in the steady state, published model, no budget")
    row[0].legend(frameon=False)
    return figure


def _by_budget(curve: Callable[[Setting], list[SweepPoint]], field: str, label: str) -> Figure:
    figure, row = plots.panels(2, share_y=True)
    for axes, other in zip(row, (LESS_HARVEST, LESS_BATTERY), strict=True):
        close_up, lines = axes.inset_axes((0.42, 0.1, 0.56, 0.52)), []
        close_up.tick_params(labelsize="small")
        for setting, colour in zip((PAPER, other), _SETTING_COLOURS, strict=True):
            points = curve(setting)
            plots.curves(axes, points, field, colour)
            plots.curves(
                close_up, [p for p in points if p.value >= _CLOSE_UP_FROM_W], field, colour
            )
            lines.append(Line2D([], [], color=colour, linewidth=6, label=str(setting)))
        axes.legend(handles=lines, loc=(0, 1.02), ncols=2, frameon=False)
        axes.set_xlabel(_BUDGET_LABEL)
    row[0].set_ylabel(label)
    figure.suptitle("The paper's network, published model")
    plots.legend(figure, curve(PAPER), "black")
    return figure


def _comparison(runs: Curves) -> Figure:
    settings = (Setting(3, 100, "physical"), Setting(0.5, 50, "physical"))
    figure, row = plots.panels(len(settings), share_y=True)
    for axes, setting in zip(row, settings, strict=True):
        points = runs.curve(setting, _COMPARED_BUDGETS_W, (*METHODS, "fixed"))
        # By what is spent and not by the budget, of which the published tables use only half.
        points = [point._replace(over_budget=False) for point in points if point.average_power_w]
        plots.curves(axes, points, "detection_probability", against="average_power_w")
        plots.use_logarithmic_x(axes)
        axes.set(title=str(setting), xlabel="Mean power spent (W)")
    row[0].set_ylabel(plots.detection_label(FALSE_ALARM))
    figure.suptitle("The paper's network, physical model")
    plots.legend(figure, points)
    return figure
