"""Every release must go on from a gateway's state of format 1.

In `fixtures/state1`, a gateway was killed during incident 1 in the zone creek. The node dead was
silent, the webhook was down, and the journal held one strong report of the node well.
"""

import json
import shutil
from pathlib import Path

from tests.gateway.phone import phone  # noqa: F401
from tests.support import run

STORED = Path(__file__).parent.parent / "fixtures" / "state1"


def test_it_goes_on_with_the_incident_the_silence_the_journal_and_the_waiting_alarm(
    phone,  # noqa: F811
    tmp_path,
    monkeypatch,
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    shutil.copy(STORED / "gateway.sqlite", tmp_path)
    options = "--input", STORED / "uplinks.ndjson", "--state", tmp_path, "--webhook", phone.url
    lines = run("gateway", STORED / "policy.json", *options).stdout.splitlines()
    told = {
        (e["event"], e.get("zone", e.get("node")), e.get("incident"))
        for e in map(json.loads, lines)
    }
    assert told >= {("alarm", "yard", 2), ("all_clear", "creek", 1), ("heard_again", "dead", None)}

    waiting = phone.next_event()
    assert (waiting["event"], waiting["incident"]) == ("alarm", 1)
    assert waiting["readings"] == {"bridge": 105, "ford": 98.2}
