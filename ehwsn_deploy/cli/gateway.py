"""`gateway`: a packet network's reports in, alarms out."""

import codecs
import contextlib
import json
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from ehwsn_deploy.cli.common import policy_argument, warn
from ehwsn_deploy.errors import InputError

if TYPE_CHECKING:
    from ehwsn_deploy.gateway import Gateway

_WARN_OF_THE_FIRST = 10


@click.command()
@policy_argument
@click.option(
    "--input",
    "input_file",
    metavar="FILE",
    type=click.Path(path_type=Path, allow_dash=True),
    help="Read this file.  [default: standard input]",
)
def gateway(policy_file: Path, input_file: Path | None) -> None:
    """Turn a packet network's reports into alarms.

    Reads one JSON message a line, as The Things Stack or ChirpStack publishes it, or as
    {"time": 1700000003.75, "node": "gate", "payload": "05c21a2b"}. Writes one JSON event a line:
    an alarm, or a node that is silent, runs another table or is low on charge.

    Packets are trusted as they come, so the network server must authenticate them.
    """
    from ehwsn_deploy.gateway import Gateway
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    try:
        receiver = Gateway(policy)
    except InputError as error:
        raise InputError(f"{policy_file}: {error}") from None
    source, opened = _open(input_file)
    with opened as stream:
        try:
            _serve(receiver, stream, source)
        finally:
            click.echo(_summary(receiver.counts), err=True)


def _open(file: Path | None) -> tuple[str, contextlib.AbstractContextManager[BinaryIO]]:
    if file is None or str(file) == "-":
        return "standard input", contextlib.nullcontext(sys.stdin.buffer)
    try:
        return str(file), file.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None


def _serve(receiver: "Gateway", stream: BinaryIO, source: str) -> None:
    from ehwsn_deploy.gateway.lines import batches, is_live

    live, number, skipped = is_live(stream), 0, Counter[str]()

    def tell(events: Iterable[Mapping[str, Any]]) -> None:
        for event in events:
            if event["event"] != "skipped":
                click.echo(json.dumps(event))
                continue
            kind = event["kind"]
            skipped[kind] += 1
            count = skipped[kind]
            # Months of a neighbour's packets must not fill the log.
            if count <= _WARN_OF_THE_FIRST or count.bit_count() == 1:
                so_far = f" ({count:,} so far)" if count >= _WARN_OF_THE_FIRST else ""
                warn([f"{source}, line {number}: {kind}{so_far}: {event['reason']}"])

    for lines in batches(stream):
        if not number and lines and lines[0].startswith(codecs.BOM_UTF16_LE + b"{\0"):
            raise InputError(f"{source} is in UTF-16; save it as UTF-8")
        for line in lines:
            number += 1
            if events := receiver.feed(line):
                tell(events)
        if live:
            tell(receiver.poll())


def _summary(counts: Mapping[str, int]) -> str:
    always = ("lines", "accepted", "alarms")
    shown = (name for name, count in counts.items() if count or name in always)
    return ", ".join(f"{name.replace('_', ' ')}: {counts[name]:,}" for name in shown)
