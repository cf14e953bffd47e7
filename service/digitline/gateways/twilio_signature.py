"""Checks X-Twilio-Signature: an HMAC of the URL and the form, keyed with a shared secret."""

import base64
import hmac
import re
from collections.abc import Iterable, Iterator
from urllib.parse import urlsplit

from digitline.calls.refusals import ForbiddenError

_DEFAULT_PORTS = {"https": 443, "wss": 443, "http": 80, "ws": 80}
_ALGORITHMS = {"HMAC_SHA1": "sha1", "HMAC_SHA256": "sha256"}


def algorithm_in(settings: str) -> str:
    """The hash that an X-Twilio-Webhooks-Signature-Settings header names; SHA-1 if none."""
    named = re.search(r"(?:^|,)\s*algorithm\s*=\s*([^,\s]+)", settings)
    if (algorithm := _ALGORITHMS.get(named[1].upper() if named else "HMAC_SHA1")) is None:
        raise ForbiddenError(f"the signature's algorithm must be {' or '.join(_ALGORITHMS)}")
    return algorithm


def sign(
    token: str, url: str, form: Iterable[tuple[str, str]] = (), algorithm: str = "sha1"
) -> str:
    text = url + "".join(name + value for name, value in sorted(set(form)))
    digest = hmac.digest(token.encode(), text.encode(errors="replace"), algorithm)
    return base64.b64encode(digest).decode()


def is_signed(
    signature: str,
    token: str,
    url: str,
    form: Iterable[tuple[str, str]] = (),
    algorithm: str = "sha1",
) -> bool:
    given, form = signature.encode(errors="replace"), list(form)
    try:
        urls = list(_spellings(url))
    except ValueError:
        return False
    return any(
        hmac.compare_digest(given, sign(token, each, form, algorithm).encode()) for each in urls
    )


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
