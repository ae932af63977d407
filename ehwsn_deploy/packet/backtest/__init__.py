"""What would this policy have done along these logs?

`other_logs` puts a network file's logs in the place of a policy's own. `playing` runs the
simulation along them, `outcome` holds what came of it, and `charts` draws that in the report.
"""
