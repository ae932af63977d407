"""From the command's options to a running service, or to a test of its receivers."""

import contextlib
import signal
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.clock import wall_time
from ehwsn_deploy.gateway.events import event
from ehwsn_deploy.gateway.lines import batches, is_live
from ehwsn_deploy.gateway.service import streams
from ehwsn_deploy.gateway.service.broker import Broker
from ehwsn_deploy.gateway.service.credentials import read_credentials
from ehwsn_deploy.gateway.service.outbox import NotDelivered, Receiver
from ehwsn_deploy.gateway.service.publishing import Publisher, TrialPublisher
from ehwsn_deploy.gateway.service.sentences import Sentences
from ehwsn_deploy.gateway.service.serving import Outputs, Service, Source
from ehwsn_deploy.gateway.service.state import Record, State, default_folder
from ehwsn_deploy.gateway.service.subscription import Subscription, check_filters
from ehwsn_deploy.gateway.service.tls import TlsFiles
from ehwsn_deploy.gateway.service.webhook import Webhook
from ehwsn_deploy.policy import PacketPolicy


@dataclass(frozen=True)
class Options:
    """Those of `ehwsn-deploy gateway`."""

    input_file: Path | None
    broker: str | None
    topics: tuple[str, ...]
    state_folder: Path | None
    notify: tuple[str, ...]
    webhook: str | None
    publish: str | None
    publish_broker: str | None
    log_file: Path | None
    credentials: Path | None
    ca_file: Path | None
    cert_file: Path | None
    key_file: Path | None

    def __post_init__(self) -> None:
        if self.broker is not None and self.input_file:
            raise InputError("give --broker or --input, and not both")
        if (self.broker is not None) != bool(self.topics):
            raise InputError("--broker and --topic go together; give both")
        check_filters(self.topics)
        if self.publish is None and self.publish_broker is not None:
            raise InputError("--publish-broker needs --publish PREFIX")
        if self.publish is not None and not (self.broker or self.publish_broker):
            raise InputError("--publish needs a broker; give --publish-broker")
        if self.key_file and not self.cert_file:
            raise InputError("--key-file needs --cert-file")
        if (
            self.input_file
            and self.log_file
            and self.input_file.resolve() == self.log_file.resolve()
        ):
            raise InputError("--log would add to the file that --input reads; give another")


def serve(policy: PacketPolicy, options: Options) -> None:
    """Run until the input ends, or a signal or an error does."""
    secrets = read_credentials(options.credentials)
    people = _people(policy, options, secrets)
    broker = _broker(options, secrets) if options.broker is not None else None
    publisher = None
    if options.publish is not None:
        publisher = Publisher(_publish_broker(options, secrets), options.publish, policy)

    with contextlib.ExitStack() as stack:
        if broker:
            state: State | None
            state = State(options.state_folder or default_folder(str(broker), options.topics))
            source = _subscription(broker, options, state.saved.record, publisher, stack)
        else:
            source = _stream(options.input_file, stack)
            state = State(options.state_folder) if options.state_folder else None
        if state:
            stack.callback(state.close)
        if publisher:
            stack.callback(publisher.close)
        if source.live and hasattr(
            signal, "SIGHUP"
        ):  # logrotate sends it, and nothing need be done.
            stack.callback(
                signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, signal.SIG_IGN)
            )
        outputs = Outputs(
            # With no receiver to carry on for, failing is the only way to tell anyone.
            events=streams.events_writer(must_succeed=not (source.live and (people or publisher))),
            messages=streams.messages_writer(source.live),
            log=streams.log_writer(options.log_file, source.live) if options.log_file else None,
            people=people,
            publisher=publisher,
        )
        Service(policy, source, outputs, state).run()


def try_receivers(policy: PacketPolicy, options: Options) -> Iterator[tuple[str, str | None]]:
    """Send each receiver a test. Gives its name, and the reason if it did not take it."""
    secrets = read_credentials(options.credentials)
    receivers = _people(policy, options, secrets)
    if options.publish is not None:
        receivers.append(TrialPublisher(_publish_broker(options, secrets), options.publish))
    if not receivers:
        raise InputError("--test needs a receiver; give --notify, --webhook or --publish")
    for receiver in receivers:
        try:
            receiver.send(event("test", wall_time()))
        except NotDelivered as failure:
            yield receiver.name, str(failure)
        else:
            yield receiver.name, None


def _people(policy: PacketPolicy, options: Options, secrets: Mapping[str, str]) -> list[Receiver]:
    sentences, people = Sentences(policy), list[Receiver]()
    url = secrets.get("EHWSN_WEBHOOK_URL") if options.webhook is None else options.webhook
    if url is not None:
        tls = TlsFiles(options.ca_file).context()
        people.append(Webhook(url, secrets.get("EHWSN_WEBHOOK_TOKEN"), tls, sentences))
    if urls := dict.fromkeys((*options.notify, *secrets.get("EHWSN_NOTIFY_URLS", "").split())):
        from ehwsn_deploy.gateway.service.notify import Notifier  # Apprise takes a second to load.

        people += (Notifier(url, number, sentences) for number, url in enumerate(urls, 1))
    return people


def _broker(options: Options, secrets: Mapping[str, str]) -> Broker:
    return Broker.at(options.broker or "", "--broker", "EHWSN_BROKER", secrets, _tls(options))


def _publish_broker(options: Options, secrets: Mapping[str, str]) -> Broker:
    if url := options.publish_broker:
        return Broker.at(url, "--publish-broker", "EHWSN_PUBLISH", secrets, _tls(options))
    return _broker(options, secrets)


def _tls(options: Options) -> TlsFiles:
    return TlsFiles(options.ca_file, options.cert_file, options.key_file)


def _subscription(
    broker: Broker,
    options: Options,
    record: Record,
    publisher: Publisher | None,
    stack: contextlib.ExitStack,
) -> Source:
    if new_topics := [topic for topic in options.topics if topic not in record.topics]:
        record.topics += new_topics
        record.hearing.has_heard = False
    is_own = publisher.is_own if publisher else lambda _topic, _payload: False
    messages = Subscription(
        broker, record.client_id, options.topics, record.topics, is_own
    ).batches()
    stack.callback(messages.close)
    return Source(str(broker), messages, live=True, is_broker=True)


def _stream(file: Path | None, stack: contextlib.ExitStack) -> Source:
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
