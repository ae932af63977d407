"""What may change once nodes are flashed.

`keeping` holds the tables that are on the nodes. The other modules are `solve --uplinks`, which
places the gateway's weights and thresholds on a site's own traffic. `site_log` reads the quiet
time out of a log of uplinks, and false alarms are counted in that. Events are still simulated, on
the sensors that `sensor_fit` finds. `placing` joins the two, and `retuned` makes the policy.
"""
