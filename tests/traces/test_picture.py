"""`trace inspect --plot` shows the values and the gaps where they are."""

import numpy as np
import pytest
from matplotlib.image import imread

from ehwsn_deploy.progress import quiet
from ehwsn_deploy.traces.picture import figure
from ehwsn_deploy.traces.readings import read_readings
from ehwsn_deploy.traces.source import Source
from tests.support import run


def axes_of(path):
    return figure(read_readings(Source(file=path.name, column=2), path.parent, quiet), "").axes[0]


def test_gaps_are_shaded_and_the_line_breaks_there(save):
    axes = axes_of(save("sec,p\n0,1\n1,NA\n2,2\n3,3\n6,4\n7,5\n"))
    shaded = [tuple(path.get_extents().intervalx) for path in axes.collections[0].get_paths()]
    assert shaded == [(1, 2), (4, 6)]
    moments, levels = axes.lines[0].get_data()
    assert set(moments[np.isnan(levels)]) == {1, 4}


def test_one_spike_among_many_rows_shows(save):
    rows = "".join(f"{1_700_000_000 + n},{900 if n == 12_345 else n % 3}\n" for n in range(50_000))
    corners = axes_of(save("time,p\n" + rows)).collections[0].get_paths()[0].vertices
    day, height = corners[corners[:, 1].argmax()]
    assert (day * 86400, height) == (pytest.approx(1_700_012_345, abs=50), 900)


@pytest.mark.parametrize("content", ["$\\x$ 日射\n1\n", "p,t\n1,2024-06-17\nNA,2024-06-18\n"])
def test_the_command_replaces_only_its_own_picture(save, tmp_path, content):
    command = ("trace", "inspect", save(content), "--column", 1, "--plot")
    for _ in range(2):
        run(*command, tmp_path / "plot.png")
    assert imread(tmp_path / "plot.png").shape[1] == 1100
    run(*command, tmp_path / "log.csv", status=2)
    assert (tmp_path / "log.csv").read_text(encoding="utf-8") == content
