"""Run every benchmark, or those named, each in a fresh process."""

import subprocess
import sys

NAMES = (
    "real_events",
    "incidents",
    "sensors",
    "packets",
    "packet_speed",
    "detection",
    "sizing",
    "harvests",
    "simulation",
    "solver",
    "scaling",
    "startup",
    "lookup",
    "link",
    "gateway",
    "reading",
    "reference_values",
)


def main() -> None:
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)


if __name__ == "__main__":
    main()
