"""Checks X-Twilio-Signature: HMAC-SHA1 of the URL and the form, keyed with the auth token."""

import base64
import hmac
from collections.abc import Iterable, Iterator
from urllib.parse import urlsplit

_DEFAULT_PORTS = {"https": 443, "wss": 443, "http": 80, "ws": 80}


def sign(token: str, url: str, form: Iterable[tuple[str, str]] = ()) -> str:
    text = url + "".join(name + value for name, value in sorted(set(form)))
    digest = hmac.digest(token.encode(), text.encode(errors="replace"), "sha1")
    return base64.b64encode(digest).decode()


def is_signed(signature: str, token: str, url: str, form: Iterable[tuple[str, str]] = ()) -> bool:
    given, form = signature.encode(errors="replace"), list(form)
    try:
        urls = list(_spellings(url))
    except ValueError:
        return False
    return any(hmac.compare_digest(given, sign(token, each, form).encode()) for each in urls)


def _spellings(url: str) -> Iterator[str]:
    """Twilio may sign a URL with or without its port, and with or without a final slash."""
    parts = urlsplit(url)
    host = parts.netloc.rpartition("@")[2]
    if parts.port is not None:
        host = host.rpartition(":")[0]
    path = parts.path.rstrip("/")
    for netloc in (host, f"{host}:{parts.port or _DEFAULT_PORTS.get(parts.scheme)}"):
        for ending in ("", "/"):
            yield parts._replace(netloc=netloc, path=path + ending).geturl()
