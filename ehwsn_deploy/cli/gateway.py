"""`gateway`: a packet network's reports in, alarms out."""

import contextlib
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ehwsn_deploy.cli.common import PATH, policy_argument
from ehwsn_deploy.errors import InputError, SetupError

if TYPE_CHECKING:
    from ehwsn_deploy.gateway.service.broker import Broker
    from ehwsn_deploy.gateway.service.publishing import Publisher
    from ehwsn_deploy.gateway.service.serving import Receiver, Source
    from ehwsn_deploy.policy import PacketPolicy


@dataclass(frozen=True)
class _Options:
    input_file: Path | None
    broker: str | None
    topics: tuple[str, ...]
    publish: str | None
    publish_broker: str | None
    webhook: str | None
    log_file: Path | None
    credentials: Path | None
    ca_file: Path | None

    def check(self) -> None:
        if self.broker is not None and self.input_file:
            raise InputError("give --broker or --input, and not both")
        if (self.broker is not None) != bool(self.topics):
            raise InputError("--broker and --topic go together; give both")
        if self.publish is None and self.publish_broker is not None:
            raise InputError("--publish-broker needs --publish PREFIX")
        if self.publish is not None and not (self.broker or self.publish_broker):
            raise InputError("--publish needs a broker; give --publish-broker")
        if (
            self.input_file
            and self.log_file
            and self.input_file.resolve() == self.log_file.resolve()
        ):
            raise InputError("--log would add to the file that --input reads; give another")


@click.command()
@policy_argument
@click.option(
    "--input",
    "input_file",
    metavar="FILE",
    type=click.Path(path_type=Path, allow_dash=True),
    help="Read this file.  [default: standard input]",
)
@click.option("--broker", metavar="URL", help="Subscribe to mqtt://HOST:PORT or mqtts://HOST:PORT.")
@click.option("--topic", "topics", metavar="FILTER", multiple=True, help="What to subscribe to.")
@click.option(
    "--publish", metavar="PREFIX", help="Publish events below this topic, and tell Home Assistant."
)
@click.option("--publish-broker", metavar="URL", help="Publish here.  [default: --broker]")
@click.option("--webhook", metavar="URL", help="POST what a person should know, as to ntfy.")
@click.option(
    "--log", "log_file", metavar="FILE", type=PATH, help="Add each report, for solve --uplinks."
)
@click.option("--credentials", metavar="FILE", type=PATH, help="Lines of NAME=value; see below.")
@click.option("--ca-file", metavar="FILE", type=PATH, help="Trust this authority too, for TLS.")
def gateway(policy_file: Path, **given: Any) -> None:
    """Turn a packet network's reports into alarms.

    Reads one JSON message a line, as The Things Stack or ChirpStack publishes it, or as
    {"time": 1700000003.75, "node": "gate", "payload": "05c21a2b"}. Writes one JSON event a line:
    an alarm, its all-clear, or a node that is silent, noisy, low on charge or runs another table.

    Packets are trusted as they come, so the network server must authenticate them.

    \b
    Credentials come from the environment, or from --credentials:
      EHWSN_BROKER_USERNAME   EHWSN_BROKER_PASSWORD    for --broker
      EHWSN_PUBLISH_USERNAME  EHWSN_PUBLISH_PASSWORD   for --publish-broker
      EHWSN_WEBHOOK_TOKEN     sent as a bearer token
      EHWSN_WEBHOOK_URL       in place of --webhook, where the URL is a secret
    """
    from ehwsn_deploy.gateway.receiver import Gateway, packet_policy
    from ehwsn_deploy.gateway.service.credentials import read_credentials
    from ehwsn_deploy.gateway.service.serving import Service
    from ehwsn_deploy.gateway.service.uplink_log import appending
    from ehwsn_deploy.policy import load_policy

    options = _Options(**given)
    options.check()
    if sys.stdout is None:
        raise SetupError("cannot write the events: standard output is closed")
    any_policy = load_policy(policy_file)
    try:
        policy = packet_policy(any_policy)
    except InputError as error:
        raise InputError(f"{policy_file}: {error}") from None
    secrets = read_credentials(options.credentials)

    with contextlib.ExitStack() as stack:
        publisher = _publisher(options, secrets, policy)
        receivers = [each for each in (_webhook(options, secrets), publisher) if each]
        if options.broker is None:
            source = _stream(options.input_file, stack)
        else:
            source = _subscription(options, secrets, publisher.topics if publisher else (), stack)
        log = stack.enter_context(appending(options.log_file)) if options.log_file else None
        scorer = Gateway(policy, log=log)
        stack.callback(lambda: _note(_summary(scorer.counts)))
        if publisher:
            publisher.open()
            stack.callback(publisher.close)
        Service(scorer, receivers, _write, _note).run(source)


def _stream(file: Path | None, stack: contextlib.ExitStack) -> "Source":
    from ehwsn_deploy.gateway.lines import batches, is_live
    from ehwsn_deploy.gateway.service.serving import Source

    if file is None or str(file) == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed; give --input or --broker")
        name, stream = "standard input", sys.stdin.buffer
    else:
        try:
            name, stream = str(file), stack.enter_context(file.open("rb"))
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
    return Source(name, batches(stream, name), is_live(stream))


def _broker(options: _Options, secrets: Mapping[str, str]) -> "Broker":
    from ehwsn_deploy.gateway.service.broker import Broker

    return Broker.at(options.broker or "", "--broker", "EHWSN_BROKER", secrets, options.ca_file)


def _subscription(
    options: _Options, secrets: Mapping[str, str], own: tuple[str, ...], stack: contextlib.ExitStack
) -> "Source":
    from ehwsn_deploy.gateway.service.serving import Source
    from ehwsn_deploy.gateway.service.subscription import Subscription

    broker = _broker(options, secrets)
    messages = Subscription(broker, options.topics, ignored=own).batches()
    stack.callback(messages.close)
    return Source(str(broker), messages, live=True, unit="message")


def _publisher(
    options: _Options, secrets: Mapping[str, str], policy: "PacketPolicy"
) -> "Publisher | None":
    if options.publish is None:
        return None
    from ehwsn_deploy.gateway.service.broker import Broker
    from ehwsn_deploy.gateway.service.publishing import Publisher

    if url := options.publish_broker:
        broker = Broker.at(url, "--publish-broker", "EHWSN_PUBLISH", secrets, options.ca_file)
    else:
        broker = _broker(options, secrets)
    return Publisher(broker, options.publish, policy)


def _webhook(options: _Options, secrets: Mapping[str, str]) -> "Receiver | None":
    url = secrets.get("EHWSN_WEBHOOK_URL") if options.webhook is None else options.webhook
    if url is None:
        return None
    from ehwsn_deploy.gateway.service.broker import tls_context
    from ehwsn_deploy.gateway.service.webhook import Webhook

    return Webhook(url, secrets.get("EHWSN_WEBHOOK_TOKEN"), tls_context(options.ca_file))


def _write(line: str) -> None:
    try:
        click.echo(line)
    except OSError as error:
        # Python would fail on the same bytes once more as it exits, and change the status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SetupError(f"cannot write the events to standard output: {error.strerror}") from None


def _note(line: str) -> None:
    with contextlib.suppress(OSError):  # No alarm should be missed for the sake of a warning.
        click.echo(line, err=True)


def _summary(counts: Mapping[str, int]) -> str:
    always = ("lines", "accepted", "alarms")
    shown = (name for name, count in counts.items() if count or name in always)
    return ", ".join(f"{name.replace('_', ' ')}: {counts[name]:,}" for name in shown)
