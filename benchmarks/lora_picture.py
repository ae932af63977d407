"""Draws docs/lora.png, the README's picture of the LoRa example."""

from benchmarks.common import PAPER
from ehwsn_deploy import PacketPolicy, simulate, solve_network
from ehwsn_deploy.links import rule_policy
from ehwsn_deploy.packet.advice.table_map import table_map
from ehwsn_deploy.results.svg_charts import shades
from ehwsn_deploy.studies import png_plots

EXAMPLES = PAPER.parent


def main() -> None:
    policy = solve_network(EXAMPLES / "lora" / "network.toml")
    assert isinstance(policy, PacketPolicy)
    figure, (table, store, detection) = png_plots.panels(3)
    figure.set_size_inches(12, 3.3)

    drawn = table_map(policy.nodes[0])
    for (code, volts, edge), shade in zip(drawn.areas, shades(len(drawn.areas))[::-1], strict=True):
        table.fill_between(volts, edge, drawn.far, color=shade, linewidth=0, label=f"SF{code}")
    table.set(title="A node's table (white is silence)", xlabel="Store (V)", ylabel=drawn.label)
    table.set_ylim(drawn.quiet, drawn.far)
    table.legend(loc="lower center", ncols=3, frameon=False, columnspacing=0.8, handlelength=1)

    run = simulate(policy)
    png_plots.draw_charge(store, run.groups[0].history, run)
    store.set_title("Its supercapacitor over two weeks")

    rules = (simulate(rule_policy(policy, rule)) for rule in ("trigger_and_vote", "graded"))
    shares = [100 * each.detection_probability for each in (*rules, run)]
    colours = [png_plots.COLOURS[name] for name in ("yes_no", "graded", "optimal")]
    bars = detection.barh(
        ["Trigger and vote", "Best graded rule", "The tables"], shares, color=colours
    )
    detection.bar_label(bars, fmt=" %.0f%%")
    detection.set(
        title="Eight nodes, three false alarms a month", xlabel="Events detected (%)", xlim=(0, 100)
    )
    png_plots.save(figure, EXAMPLES.parent / "docs" / "lora.png")


if __name__ == "__main__":
    main()
