"""Packets in, alarms out.

`lines` cuts a stream into lines, and `intake` makes reports of them: `uplinks` reads each,
`repeats` and `clock` set aside what came twice or too late, and `masts` dates the rest. `health`
watches each node, and `sensor_watch` its sensor, by way of `readings`, `faults` and `chatter`. In
each of the `zones`, `alarms` scores the reports, and `incidents` groups the alarms and ends an
incident once its `witnesses` have come back from their `rise`. `receiver` joins them all, `state`
is what outlives a restart, and `service` connects the gateway to brokers and to people.

Inside the package, times are whole microseconds since 1970, so that no tie is lost to rounding.
Nothing here imports NumPy or the solver, so it runs on a computer that has neither.
"""

from ehwsn_deploy.gateway.receiver import Gateway

__all__ = ["Gateway"]
