"""Tells people in plain words, through any service that Apprise knows."""

import hashlib

import apprise

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.events import Event
from ehwsn_deploy.gateway.service.outbox import NotDelivered
from ehwsn_deploy.gateway.service.sentences import Sentences


class Notifier:
    """One URL of Apprise. It is a secret, so messages name it by its `number` and its service."""

    def __init__(self, url: str, number: int, sentences: Sentences) -> None:
        self._sentences = sentences
        # Without the pictures, which phones would fetch from Apprise's own site.
        asset = apprise.AppriseAsset(image_url_mask="", image_url_logo="", async_mode=False)
        asset.app_id = asset.app_desc = "ehwsn-deploy"
        self._apprise = apprise.Apprise(asset=asset)
        if not self._apprise.add(url):
            raise InputError(
                f"Apprise cannot use URL number {number} of --notify and EHWSN_NOTIFY_URLS; write "
                "it as Apprise's manual says, such as ntfys://HOST/TOPIC. For https://, "
                "use --webhook"
            )
        self.name = f"notify {number} ({self._apprise[0].service_name})"
        self.key = f"notify {hashlib.sha256(url.encode(errors='replace')).hexdigest()[:8]}"

    def send(self, event: Event) -> None:
        message = self._sentences.about(event)
        kind = apprise.NotifyType.FAILURE if message.is_urgent else apprise.NotifyType.INFO
        if not self._apprise.notify(message.text, message.title, kind, apprise.NotifyFormat.TEXT):
            # Apprise's own account of a failure quotes parts of the URL.
            raise NotDelivered("it does not take the message; `apprise -v -b test URL` shows why")
