"""The loop that feeds a gateway, and tells its events to standard output and to receivers."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

from ehwsn_deploy.gateway.clock import wall_time
from ehwsn_deploy.gateway.events import Event, event
from ehwsn_deploy.gateway.lines import Reception
from ehwsn_deploy.gateway.receiver import Gateway
from ehwsn_deploy.gateway.service.outbox import Outbox

_WARN_OF_THE_FIRST = 10
_FLUSH_AT_THE_END_S, _FLUSH_WHEN_STOPPED_S = 20.0, 3.0
"""How long receivers get for what is still waiting."""


class Source(NamedTuple):
    name: str
    batches: Iterable[list[bytes] | Reception]
    live: bool
    unit: str = "line"


class Receiver(Protocol):
    outbox: Outbox

    def tell(self, event: Event) -> None: ...


class Service:
    """`write` takes a line for standard output, and `note` one for standard error."""

    def __init__(
        self,
        gateway: Gateway,
        receivers: Sequence[Receiver],
        write: Callable[[str], None],
        note: Callable[[str], None],
    ) -> None:
        self._gateway, self._receivers, self._write, self._note = gateway, receivers, write, note
        self._skipped = Counter[str]()
        self._lost = False

    def run(self, source: Source) -> None:
        """Until the source ends, or an exception does."""
        flush_s = _FLUSH_WHEN_STOPPED_S
        try:
            self._serve(source)
            flush_s = _FLUSH_AT_THE_END_S
        finally:
            deadline_s = time.monotonic() + flush_s
            try:
                for receiver in self._receivers:
                    receiver.outbox.close(deadline_s)
            finally:
                for receiver in self._receivers:
                    receiver.outbox.close(0)
                self._pass_on_notices()

    def _serve(self, source: Source) -> None:
        number = 0
        for batch in source.batches:
            if isinstance(batch, Reception):
                self._change_reception(batch, source.name)
                continue
            for events in self._gateway.feed_lines(batch):
                number += 1
                for told in events:
                    if told["event"] == "skipped":
                        self._warn_of(told, f"{source.name}, {source.unit} {number}")
                    else:
                        self._tell(told)
            for told in self._gateway.poll() if source.live else ():
                self._tell(told)
            self._pass_on_notices()

    def _change_reception(self, reception: Reception, broker: str) -> None:
        if reception.lost:
            self._gateway.pause()
            self._tell(event("broker_lost", wall_time(), reason=reception.lost))
        else:
            self._gateway.resume()
            self._note(f"subscribed to {broker}")
            if self._lost:
                self._tell(event("broker_back", wall_time()))
        self._lost = bool(reception.lost)

    def _tell(self, told: Event) -> None:
        for receiver in self._receivers:
            receiver.tell(told)
        self._write(json.dumps(told))

    def _pass_on_notices(self) -> None:
        for receiver in self._receivers:
            for notice in receiver.outbox.notices():
                if isinstance(notice, str):
                    self._note(f"warning: {notice}")
                else:
                    self._write(json.dumps(notice))

    def _warn_of(self, skipped: Event, place: str) -> None:
        kind = skipped["kind"]
        self._skipped[kind] += 1
        count = self._skipped[kind]
        # Months of a neighbour's packets must not fill the log.
        if count <= _WARN_OF_THE_FIRST or count.bit_count() == 1:
            so_far = f" ({count:,} so far)" if count >= _WARN_OF_THE_FIRST else ""
            self._note(f"warning: {place}: {kind}{so_far}: {skipped['reason']}")
