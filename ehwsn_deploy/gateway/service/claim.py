"""How gateways that publish below one prefix find each other, and settle which of them stops.

Each gateway publishes its claim when it connects, and answers any weaker claim with its own. No
claim is retained, so a gateway that has died can never keep its successor out.
"""

import secrets
from typing import Self

import msgspec

from ehwsn_deploy.gateway.clock import wall_time

ANSWERED_WITHIN_S = 1.0
"""A new gateway waits this long for a stronger claim, before it publishes any state."""


class Claim(msgspec.Struct):
    started: int
    process: str
    is_publishing: bool = False
    is_leaving: bool = False

    @classmethod
    def new(cls) -> Self:
        return cls(wall_time(), secrets.token_hex(8))

    @classmethod
    def decode(cls, payload: bytes) -> Self | None:
        try:
            return msgspec.json.decode(payload, type=cls)
        except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError):
            return None

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    def outranks(self, other: "Claim") -> bool:
        """One that already publishes wins, whatever their clocks say. Otherwise the older does."""
        return self._rank() < other._rank()

    def _rank(self) -> tuple[bool, bool, int, str]:
        return self.is_leaving, not self.is_publishing, self.started, self.process
