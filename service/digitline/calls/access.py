"""Who may come in: API keys, the address allow-list and browsers' origins."""

import base64
import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from digitline.calls.refusals import ForbiddenError, UnauthorizedError
from digitline.calls.settings import Settings

KEY_PARAMETER = "api_key"
# Browsers cannot set a header on a WebSocket, but can offer subprotocols, which proxies don't log.
SUBPROTOCOL = "digitline"
KEY_SUBPROTOCOL = "digitline.key."  # followed by the key in base64url, unpadded


class Access:
    """The checks on peers. Each returns quietly or raises."""

    def __init__(self, settings: Settings, *, owns_port: bool = True) -> None:
        """Where another server owns the port, nothing says that only this machine can reach it."""
        self._may_be_public = settings.is_public or not owns_port
        self._settings = settings
        self._digests = [_digest(key.get_secret_value()) for key in settings.api_keys]
        self._origins = set(settings.allow_origins)
        if settings.public_url:
            parts = urlsplit(settings.public_url.lower())
            self._origins.add(f"{parts.scheme}://{parts.netloc}")

    def is_key(self, candidate: str | None) -> bool:
        """Whether this is one of the API keys, in a time that tells nothing about them."""
        digest = _digest(candidate or "")
        return sum(hmac.compare_digest(digest, known) for known in self._digests) > 0

    def check_key(self, connection: HTTPConnection, presented: str | None = None) -> None:
        """Guards a route that can carry a key. Where no key is set, the allow-list guards it.

        `presented` is a key that came some way of the route's own, such as a custom parameter.
        """
        if not self._digests:
            self.check_address(connection.client.host if connection.client else "")
            return
        keys = [key for key in (presented, *keys_in(connection)) if key]
        if not keys:
            raise UnauthorizedError("an API key is needed: send 'Authorization: Bearer KEY'")
        if not any(self.is_key(key) for key in keys):
            raise UnauthorizedError("the API key is wrong")

    def check_address(self, host: str) -> None:
        """Guards a port that cannot carry a key."""
        if not self.allows(host):
            raise ForbiddenError(f"the address {host} is not on the allow-list")

    def allows(self, host: str) -> bool:
        """Whether a peer with no key may come in.

        With keys but no allow-list only this machine may, so that a key never leaves a port open.
        """
        settings = self._settings
        if not settings.allow and (settings.insecure or not self._may_be_public):
            return True
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            return False
        address = getattr(address, "ipv4_mapped", None) or address
        if not settings.allow:
            return address.is_loopback
        return any(address in network for network in settings.allow)

    def check_origin(self, connection: HTTPConnection) -> None:
        """Refuses a browser that is showing another site's page."""
        origin = connection.headers.get("origin", "").lower()
        if not origin or origin in self._origins or "*" in self._origins:
            return
        host = connection.headers.get("host", "").lower()
        if origin in (f"http://{host}", f"https://{host}") and not self._may_be_rebound(host):
            return
        raise ForbiddenError(f"pages from {origin} may not use this service: see --allow-origin")

    def _may_be_rebound(self, host: str) -> bool:
        """Any site can point a name of its own at 127.0.0.1, and so pass for the same origin."""
        if self._digests or self._settings.is_public:
            return False
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name != "localhost" and not ipaddress.ip_address(name).is_loopback
        except ValueError:
            return True


def keys_in(connection: HTTPConnection) -> list[str]:
    """Every key that a request or a WebSocket handshake carries."""
    keys = [connection.headers.get("x-api-key", ""), connection.query_params.get(KEY_PARAMETER, "")]
    scheme, _, credentials = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        keys.append(credentials.strip())
    elif scheme.lower() == "basic":  # the key is the password, for clients that take only a URL
        keys.append(_from_base64(credentials.strip()).partition(":")[2])
    for offer in connection.scope.get("subprotocols", ()):
        if offer.startswith(KEY_SUBPROTOCOL):
            keys.append(_from_base64(offer.removeprefix(KEY_SUBPROTOCOL)))
    return [key for key in keys if key]


def _from_base64(text: str) -> str:
    try:
        return base64.urlsafe_b64decode(text + "==").decode()
    except ValueError:
        return ""


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
