"""The search for a packet network's tables. It may take any shortcut, as no figure comes from it.

A few `knobs` describe the tables of a zone. From them each `kind` of node drafts its `grades`, a
`ladder` of ever dearer ways to report them, and the `bands` of charge in which it takes each rung.
A `planner` drafts a zone, and `judging` values that by the `guide` or by `counting` along the logs.
A count plays each node's `reporting` on the same `cues`, and may convolve them into `crossings`.
`tuning` says which knobs the `search` turns, and from where, and `rules` does so for simple rules.
"""
