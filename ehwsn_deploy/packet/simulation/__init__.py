"""A packet network played out, which is where all of its figures come from.

`site` lays the records on a `timeline`. `play` runs each node's `node_loop` along it, and skips the
years that it has no time for by `store_walk`. The packets meet in the `air`, and `scoring` applies
the gateway's rule to those that arrive. `false_alarms` and `figures` read off what users are told.
"""
