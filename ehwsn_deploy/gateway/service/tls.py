"""Whom the gateway trusts over TLS, and the certificate with which it proves who it is."""

import ssl
from pathlib import Path
from typing import NamedTuple, NoReturn

from ehwsn_deploy.errors import InputError


class TlsFiles(NamedTuple):
    """The files of the command's options, in the PEM format."""

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def context(self) -> ssl.SSLContext:
        """Trusts this computer's authorities, and those of `ca_file`."""
        context = ssl.create_default_context()
        if self.ca_file:
            _trust(context, self.ca_file)
        if self.cert_file:
            _identify(context, self.cert_file, self.key_file or self.cert_file)
        return context


def _trust(context: ssl.SSLContext, ca_file: Path) -> None:
    # From Python 3.13 on, the default rejects an authority that lacks a key usage, as those made
    # by the recipe of `man mosquitto-tls` do. Signatures, dates and names are still checked.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    try:
        context.load_verify_locations(ca_file)
    except ssl.SSLError:
        raise InputError(f"{ca_file} holds no certificate in the PEM format") from None
    except OSError as error:
        raise InputError(f"cannot read {ca_file}: {error.strerror}") from None


def _identify(context: ssl.SSLContext, cert_file: Path, key_file: Path) -> None:
    def refuse_to_prompt() -> NoReturn:
        raise InputError(f"{key_file} needs a password; save it without one, with `openssl pkey`")

    try:
        context.load_cert_chain(cert_file, key_file, refuse_to_prompt)
    except ssl.SSLError:
        raise InputError(
            f"{cert_file} and {key_file} are not a certificate and its key in the PEM format; "
            "check --cert-file and --key-file"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {cert_file} or {key_file}: {error.strerror}") from None
