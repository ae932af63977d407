"""The figures of docs/benchmarks.md, each beside a peer. `python -m benchmarks` runs them all."""
