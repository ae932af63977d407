"""Reading measurement files, beside numpy.loadtxt that is told the layout. The data is generated.

Both readers parse values and times. Each run is a new process, so that its peak memory shows.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.traces.inspection import inspect
from ehwsn_deploy.traces.source import Source

MILLION = 1_000_000


class Case(NamedTuple):
    name: str
    millions: int
    dates: bool = False
    german: bool = False


CASES = [
    Case("epoch seconds", 1),
    Case("epoch seconds", 10),
    Case("ISO dates", 1, dates=True),
    Case("ISO dates, decimal commas", 1, dates=True, german=True),
]


def write(path: Path, case: Case) -> None:
    values = np.random.default_rng(0).uniform(0, 1000, MILLION).round(3).tolist()
    with path.open("w") as stream:
        stream.write("time;ghi\n" if case.german else "time,ghi\n")
        for million in range(case.millions):
            seconds = 1_700_000_000 + million * MILLION + np.arange(MILLION)
            times = seconds.astype("datetime64[s]").astype(str) if case.dates else seconds
            text = "".join(map("{},{}\n".format, times.tolist(), values))
            stream.write(text.replace(",", ";").replace(".", ",") if case.german else text)


def ours(path: Path, _case: Case) -> tuple[float, float | None]:
    result = inspect(Source(file=str(path), column="ghi"))
    return result.mean, result.period_s


def loadtxt(path: Path, case: Case) -> tuple[float, float | None]:
    table = np.loadtxt(
        path,
        dtype=[("time", "datetime64[s]" if case.dates else "f8"), ("ghi", "f8")],
        delimiter=";" if case.german else ",",
        converters={1: lambda field: float(field.replace(",", "."))} if case.german else None,
        skiprows=1,
    )
    return float(table["ghi"].mean()), float(np.median(np.diff(table["time"]).astype(float)))


def measure(
    read: Callable[[Path, Case], object], path: Path, case: Case
) -> tuple[object, float, float]:
    """The answer, the seconds of processor time, and the process's peak memory in MB."""
    import resource

    began = time.process_time()
    answer = read(path, case)
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return answer, seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    print(
        "| File | Rows | `trace inspect` | Peak memory | numpy.loadtxt | Peak memory | Time ratio |"
    )
    print("|---|---|---|---|---|---|---|")
    context = multiprocessing.get_context("spawn")
    with TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
        path = Path(folder, "log.csv")
        for case in CASES:
            pool.apply(write, (path, case))
            answer, seconds, peak = pool.apply(measure, (ours, path, case))
            peer_answer, peer_seconds, peer_peak = pool.apply(measure, (loadtxt, path, case))
            np.testing.assert_allclose(np.array(answer), np.array(peer_answer))
            print(
                f"| {case.name} | {case.millions * MILLION:,} | {seconds:.2f} s | {peak:.0f} MB "
                f"| {peer_seconds:.2f} s | {peer_peak:.0f} MB | {seconds / peer_seconds:.1f}× |"
            )


if __name__ == "__main__":
    main()
