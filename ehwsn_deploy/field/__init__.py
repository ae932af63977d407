"""The field: a node's table, run in joules through its own ADC along the measured harvest.

Every figure that a user acts on comes from here. `slot` is the only code that fills and drains a
store. `analog` and `packet` each put their kind of node into its terms.
"""
