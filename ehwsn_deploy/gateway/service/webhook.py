"""POSTs the events that a person should know of. The headers are those of ntfy."""

import base64
import http.client
import json
import ssl
import urllib.error
import urllib.request

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.service.credentials import split_url
from ehwsn_deploy.gateway.service.outbox import NotDelivered, Outbox
from ehwsn_deploy.version import __version__

_TITLES = {
    "alarm": "Alarm in zone {zone}",
    "all_clear": "No more alarms in zone {zone}",
    "silent": "Node {node} is silent",
    "noisy": "Node {node} is noisy, and is not scored",
    "low_charge": "Node {node} is low on charge",
    "other_table": "Node {node} runs an unknown table, and is not scored",
    "broker_lost": "The gateway has lost its broker, and hears no node",
    "broker_back": "The gateway has its broker again",
}
_TIMEOUT_S = 10
_WORTH_RETRYING = (408, 429, *range(500, 600))


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow one as a GET without the event, and hand the token to another host."""

    def redirect_request(self, *_arguments: object, **_keywords: object) -> None:
        return None


class Webhook:
    """The URL's path may be a secret, as a topic of ntfy is, so messages never show it."""

    def __init__(self, url: str, token: str | None, tls: ssl.SSLContext) -> None:
        split_url(url, "--webhook", ("https", "http"), "EHWSN_WEBHOOK_TOKEN")
        self._url = url
        self._headers = {
            "Content-Type": "application/json",
            "User-Agent": f"ehwsn-deploy/{__version__}",
        }
        if token:
            if not token.isascii():
                raise InputError("EHWSN_WEBHOOK_TOKEN should be ASCII; set it again")
            self._headers["Authorization"] = f"Bearer {token}"
        https = urllib.request.HTTPSHandler(context=tls)
        self._opener = urllib.request.build_opener(https, _NoRedirects)
        self._open_incidents: set[int] = set()
        self.outbox = Outbox("webhook", self._post)

    def tell(self, event: Event) -> None:
        name = event["event"]
        if name == "alarm":
            if event["incident"] in self._open_incidents:
                return
            self._open_incidents.add(event["incident"])
        elif name == "all_clear":
            self._open_incidents.discard(event["incident"])
        if name in _TITLES:
            self.outbox.put(event)

    def _post(self, event: Event) -> None:
        title = ("Drill: " if event.get("drill") else "") + _TITLES[event["event"]].format(**event)
        urgent = event["event"] == "alarm"
        headers = {"X-Title": _as_header(title), "X-Priority": "urgent" if urgent else "default"}
        body = json.dumps(event).encode()
        request = urllib.request.Request(self._url, body, self._headers | headers)
        try:
            self._opener.open(request, timeout=_TIMEOUT_S).close()
        except urllib.error.HTTPError as error:
            error.close()
            for_good = error.code not in _WORTH_RETRYING
            raise NotDelivered(f"it answers with HTTP status {error.code}", for_good) from None
        except OSError as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            raise NotDelivered(getattr(cause, "strerror", None) or str(cause)) from None
        except (http.client.HTTPException, ValueError):
            raise NotDelivered("its answer is not HTTP") from None


def _as_header(text: str) -> str:
    """RFC 2047, where a zone's name is more than a header can hold."""
    if text.isascii() and text.isprintable():
        return text
    return f"=?UTF-8?B?{base64.b64encode(text.encode(errors='replace')).decode()}?="
