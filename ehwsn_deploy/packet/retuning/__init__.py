"""`solve --uplinks`: the gateway's weights and thresholds, placed on a site's own traffic.

`site_log` reads the quiet time out of a log of uplinks. False alarms are counted in that. It holds
no events, so those are still simulated, on the sensors that `sensor_fit` finds. `placing` joins
the two.
"""
