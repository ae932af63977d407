"""From columns of times to how long each reading holds.

`choice` finds the columns, with the help of `detection` and `parts`. `clocks` and `calendar` turn
their cells into seconds, and `spacing` finds the period and the gaps in those.
"""
