"""POSTs the events that a person should know of, as JSON that ntfy, Slack and Discord can show."""

import base64
import html
import http.client
import json
import ssl
import urllib.error
import urllib.request

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.service.credentials import split_url
from ehwsn_deploy.gateway.service.outbox import NotDelivered
from ehwsn_deploy.gateway.service.sentences import Sentences
from ehwsn_deploy.version import __version__

_TIMEOUT_S = 10
_REJECTIONS = (400, 413, 415, 422)
"""The statuses that blame the message, and not the address, the token or the server."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow one as a GET without the event, and hand the token to another host."""

    def redirect_request(self, *_arguments: object, **_keywords: object) -> None:
        return None


class Webhook:
    """The URL's path may be a secret, as a topic of ntfy is, so messages never show it."""

    name = key = "webhook"

    def __init__(
        self, url: str, token: str | None, tls: ssl.SSLContext, sentences: Sentences
    ) -> None:
        split_url(url, "--webhook", ("https", "http"), "EHWSN_WEBHOOK_TOKEN")
        self._url, self._sentences = url, sentences
        self._headers = {
            "Content-Type": "application/json",
            "User-Agent": f"ehwsn-deploy/{__version__}",
            # With these, ntfy shows one key of the body in place of the whole JSON.
            "X-Template": "yes",
            "X-Message": "{{.content}}",
        }
        if token:
            if not token.isascii():
                raise InputError("EHWSN_WEBHOOK_TOKEN should be ASCII; set it again")
            self._headers["Authorization"] = f"Bearer {token}"
        https = urllib.request.HTTPSHandler(context=tls)
        self._opener = urllib.request.build_opener(https, _NoRedirects)

    def send(self, event: Event) -> None:
        message = self._sentences.about(event)
        headers = self._headers | {
            "X-Title": _as_header(message.title.replace("{{", '{{"{{"}}')),  # A template too.
            "X-Priority": "urgent" if message.is_urgent else "default",
        }
        # Slack reads `text` and Discord `content`. Neither may take a zone's name for a mention.
        body = event | {
            "text": html.escape(message.text, quote=False),
            "content": message.text,
            "allowed_mentions": {"parse": []},
        }
        request = urllib.request.Request(self._url, json.dumps(body).encode(), headers)
        try:
            self._opener.open(request, timeout=_TIMEOUT_S).close()
        except urllib.error.HTTPError as error:
            error.close()
            reason = f"it answers with HTTP status {error.code}"
            raise NotDelivered(reason, error.code in _REJECTIONS) from None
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
