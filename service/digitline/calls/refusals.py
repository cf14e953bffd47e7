"""Why the service turns something away, and how each reason looks in HTTP and on a WebSocket."""

from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import Scope

from digitline.errors import DigitlineError


class RequestError(DigitlineError):
    """A request or a control message is malformed."""

    code = "bad-request"


class UnauthorizedError(DigitlineError):
    """The API key is missing or wrong."""

    code = "unauthorized"


class ForbiddenError(DigitlineError):
    """The peer's address, origin or signature is not accepted."""

    code = "forbidden"


class IdleError(DigitlineError):
    """The peer stopped sending, or sends too slowly to be a call."""

    code = "idle-timeout"


class OverloadedError(DigitlineError):
    """The worker has no room for more."""

    code = "overloaded"


class ShuttingDownError(DigitlineError):
    """The worker has been told to stop."""

    code = "shutting-down"


class StoreError(DigitlineError):
    """The result store cannot be reached or written."""

    code = "store-unavailable"


class InternalError(DigitlineError):
    """A bug of ours. The log has the place."""

    code = "internal-error"

    def __init__(self) -> None:
        super().__init__("the service failed; its log says where")


_HTTP_STATUSES = {
    "unauthorized": 401,
    "forbidden": 403,
    "idle-timeout": 408,
    "limit-exceeded": 413,
    "internal-error": 500,
    "overloaded": 503,
    "shutting-down": 503,
    "store-unavailable": 503,
}
_CLOSE_CODES = {
    "bad-audio": 1007,
    "limit-exceeded": 1009,
    "internal-error": 1011,
    "shutting-down": 1012,
    "overloaded": 1013,
    "store-unavailable": 1013,
}
_STATUS_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_PLAIN = "digitline.plain"
_LONGEST_MESSAGE = 500  # characters: a message may quote what the peer sent


def http_status(error: DigitlineError) -> int:
    return _HTTP_STATUSES.get(error.code, 400)


def close_code(error: DigitlineError) -> int:
    """The WebSocket close code that goes with an error."""
    return _CLOSE_CODES.get(error.code, 1008)


def describe(error: DigitlineError) -> dict[str, str]:
    """The error's `code` and `message`, safe to encode whatever text it quotes."""
    message = str(error)[:_LONGEST_MESSAGE].encode(errors="replace").decode()
    return {"code": error.code, "message": message}


def refuse_in_plain(scope: Scope) -> None:
    """Gives this request's errors no body, since a dialplan would take any text for digits."""
    scope[_PLAIN] = True


def error_response(scope: Scope | None, status: int, code: str, message: str) -> Response:
    """The one shape of every HTTP error."""
    headers = _STATUS_HEADERS.get(status, {})
    if scope is not None and scope.get(_PLAIN):
        return PlainTextResponse("", status, {**headers, "X-Digitline-Status": code})
    return JSONResponse({"error": {"code": code, "message": message}}, status, headers)


def refusal(error: DigitlineError, scope: Scope | None = None) -> Response:
    return error_response(scope, http_status(error), **describe(error))
