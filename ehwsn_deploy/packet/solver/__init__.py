"""Which tables? The solver may take any shortcut, since no figure that a user reads comes from it.

From parameters to tables:
    A dozen `parameters` describe all tables of a zone. From them each `kind` of node drafts its
    `grades`, its `bands` of charge and its `spending` in each band. It follows its store over its
    `lifetime`, and spends less until it stays on. A `planner` does that for a whole zone.
The objective:
    `objective` says what a plan is worth. It plays the plan along the sensors' logs (`played`), and
    uses a `convolution` where there are none.
The search:
    `tuning` says which parameters the `search` varies and where it starts, and `rules` does so for
    the simple rules. `ceiling` searches with free energy.
The gateway's settings:
    `settling` checks the tables in the simulation, `thresholds` places the gateway's thresholds on
    that run, and `assembly` makes the policy.
"""
