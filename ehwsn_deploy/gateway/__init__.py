"""Packets in, alarms out.

`lines` cuts a stream into lines, and `uplinks` reads each. `repeats` and `clock` set aside what
came twice or too late. `alarms` scores the rest, and `health` watches the nodes. `receiver` joins
them. Inside the package, times are whole microseconds since 1970, so that no tie is lost to
rounding. Nothing here imports NumPy.
"""

from ehwsn_deploy.gateway.receiver import Gateway

__all__ = ["Gateway"]
