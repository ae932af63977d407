"""Packets in, alarms out.

`lines` cuts a stream into lines, and `intake` makes reports of them: `uplinks` reads each,
`repeats` and `clock` set aside what came twice or too late, and `masts` dates the rest. `alarms`
scores the reports, `incidents` groups the alarms, and `health` and `chatter` watch the nodes.
`receiver` joins them, and `service` connects it to brokers and webhooks.

Inside the package, times are whole microseconds since 1970, so that no tie is lost to rounding.
Nothing here imports NumPy or the solver, so it runs on a computer that has neither.
"""

from ehwsn_deploy.gateway.receiver import Gateway

__all__ = ["Gateway"]
