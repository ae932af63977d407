"""`gateway`: a packet network's reports in, alarms out."""

from pathlib import Path
from typing import Any

import click

from ehwsn_deploy.cli.common import PATH, policy_argument
from ehwsn_deploy.errors import CheckError, InputError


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
    "--state",
    "state_folder",
    metavar="FOLDER",
    type=PATH,
    help="Keep incidents and waiting alarms here.  "
    "[default with --broker: below STATE_DIRECTORY or XDG_STATE_HOME]",
)
@click.option(
    "--notify",
    metavar="URL",
    multiple=True,
    help="Tell people in plain words, through any service of Apprise. May be repeated.",
)
@click.option("--webhook", metavar="URL", help="POST what a person should know, as JSON.")
@click.option(
    "--publish", metavar="PREFIX", help="Publish events below this topic, and tell Home Assistant."
)
@click.option("--publish-broker", metavar="URL", help="Publish here.  [default: --broker]")
@click.option("--test", is_flag=True, help="Send a test message to every receiver, and end.")
@click.option(
    "--log", "log_file", metavar="FILE", type=PATH, help="Add each report, for solve --uplinks."
)
@click.option("--credentials", metavar="FILE", type=PATH, help="Lines of NAME=value; see below.")
@click.option("--ca-file", metavar="FILE", type=PATH, help="Trust this authority too, for TLS.")
@click.option("--cert-file", metavar="FILE", type=PATH, help="A client certificate, for brokers.")
@click.option("--key-file", metavar="FILE", type=PATH, help="Its key.  [default: --cert-file]")
def gateway(policy_file: Path, test: bool, **given: Any) -> None:
    """Turn a packet network's reports into alarms.

    Reads one JSON message a line, as The Things Stack or ChirpStack publishes it, or as
    {"time": 1700000003.75, "node": "gate", "payload": "05c21a2b"}. Writes one JSON event a line:
    an alarm, its all-clear, or the trouble of a node, such as silence or a stuck sensor.

    Packets are trusted as they come, so the network server must authenticate them.

    \b
    Secrets come from the environment, or from --credentials:
      EHWSN_BROKER_USERNAME   EHWSN_BROKER_PASSWORD    for --broker
      EHWSN_PUBLISH_USERNAME  EHWSN_PUBLISH_PASSWORD   for --publish-broker
      EHWSN_NOTIFY_URLS       as --notify, with spaces between the URLs
      EHWSN_WEBHOOK_URL       in place of --webhook
      EHWSN_WEBHOOK_TOKEN     sent to the webhook as a bearer token
    """
    from ehwsn_deploy.gateway.receiver import packet_policy
    from ehwsn_deploy.gateway.service.startup import Options, serve, try_receivers
    from ehwsn_deploy.policy import load_policy

    options = Options(**given)
    any_policy = load_policy(policy_file)
    try:
        policy = packet_policy(any_policy)
    except InputError as error:
        raise InputError(f"{policy_file}: {error}") from None
    if not test:
        serve(policy, options)
        return

    failed = []
    for name, failure in try_receivers(policy, options):
        click.echo(f"{name}: failed: {failure}" if failure else f"{name}: took the test message")
        failed += [name] if failure else []
    if failed:
        raise CheckError(f"alarms would not reach {', '.join(failed)}; mend that, and test again")
