"""From columns of times to how long each reading holds.

`detection` chooses the columns, `clocks` turns their cells into seconds, and `spacing` finds the
period and the gaps in those.
"""
