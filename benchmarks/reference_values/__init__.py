"""A second implementation of the analog link, which makes the tests' reference values again.

Those values first came from a prototype that was written before this project and is not part of
it. This package follows the equations of docs/analog.md and of the paper that it cites, and imports
nothing from ehwsn_deploy, so that a fault in that code cannot hide here too.

`python -m benchmarks.reference_values` prints the values. The last of its three tables needs
EHWSN_TRACES to name the folder of public measurements.

A unit is 0.1 J and a slot is 0.1 s, so a spend in units is also a power in watts.
"""
