"""Draws docs/backtest.png, the README's picture. It is the guide's backtest."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import PAPER
from ehwsn_deploy import backtest, solve_network
from ehwsn_deploy.studies.backtest_plot import plot_backtest

DOCS = PAPER.parent.parent / "docs"


def main() -> None:
    guide = (DOCS / "guide.md").read_text(encoding="utf-8")
    (spring,) = re.findall(r'title="site.toml"\n(.*?)```', guide, re.DOTALL)
    spring = spring.replace("examples/", f"{PAPER.parent.as_posix()}/")
    with TemporaryDirectory() as folder:
        network_file = Path(folder, "site.toml")
        network_file.write_text(spring, encoding="utf-8")
        policy = solve_network(network_file)
        network_file.write_text(spring.replace("spring.csv", "autumn.csv"), encoding="utf-8")
        plot_backtest(DOCS / "backtest.png", backtest(policy, network_file))


if __name__ == "__main__":
    main()
