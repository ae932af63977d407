"""From columns of times to how long each reading holds.

`choice` finds the columns, with the help of `detection` and `parts`. `clocks` and `calendar` turn
their fields into seconds. `order` sorts the rows, and `spacing` finds the period and the gaps.
"""
