"""Where a TwiML call flow stands, and the verbs of its next step."""

import secrets
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode, urlsplit
from xml.etree.ElementTree import Element, SubElement, tostring

from digitline.errors import OptionError
from digitline.gateways.wire import parse_number, parse_truth

NOT_HEARD = "Sorry, I didn't get that."
FAILED = "Sorry, I couldn't get your number. Goodbye."

_PROMPT = "Please say or key in your number."
_TRIES = 3
_NO_INPUT_TIMEOUT = "7"  # seconds; short, since the prompt is over before the stream begins
_LONGEST_PARAMETER = 499  # characters in a <Parameter>'s name and value together


@dataclass(frozen=True)
class Flow:
    """Where one call stands. It travels in the URL, so any worker can take the next step."""

    prompt: str
    action: str | None  # the application's own TwiML, for when the number is in
    tries: int
    tried: int  # times that the number has been asked for
    confirm: bool
    checked: int  # times that the caller has been asked whether the latest is right
    name: str  # keeps this flow's steps apart from an earlier one's in the same call
    options: dict[str, str]

    @classmethod
    def parse(cls, query: dict[str, str]) -> "Flow":
        options = {"no_input_timeout": _NO_INPUT_TIMEOUT} | query
        prompt, action = options.pop("prompt", _PROMPT), options.pop("action", None)
        tries = parse_number(options.pop("tries", _TRIES), "tries", 1, 10)
        tried = parse_number(options.pop("tried", 0), "tried", 0, 10)
        confirm = parse_truth(options.pop("confirm", ""), "confirm")
        checked = parse_number(options.pop("checked", 0), "checked", 0, 10)
        flow = options.pop("flow", "")[:32] if tried else secrets.token_hex(4)
        for name, value in query.items():
            if not value.isprintable():  # XML cannot hold control characters
                raise OptionError(f"{name!r} must be printable text")
            if name in options and len(name + value) > _LONGEST_PARAMETER:
                raise OptionError(f"{name!r} is longer than a stream's parameter may be")
        if action is not None and not _is_web_url(action):
            raise OptionError("action must be a URL that starts with http:// or https://")
        return cls(prompt, action, tries, tried, confirm, checked, flow, options)


class Script:
    """One TwiML document. `key` is what the stream needs to get in, if a signature will not do."""

    def __init__(
        self, flow: Flow, stream_url: str, url: str, query: dict[str, Any], key: dict[str, str]
    ) -> None:
        self.flow = flow
        self._stream_url, self._url, self._query, self._key = stream_url, url, query, key
        self._response = Element("Response")

    def say(self, text: str) -> None:
        if text:
            SubElement(self._response, "Say").text = text

    def listen(self, parameters: dict[str, str], **progress: int | str) -> None:
        """Streams the caller's answer to us, then comes back with this progress in the URL."""
        stream = SubElement(SubElement(self._response, "Connect"), "Stream", url=self._stream_url)
        for name, value in (parameters | self._key).items():
            SubElement(stream, "Parameter", name=name, value=value)
        self._redirect(f"{self._url}?{urlencode(self._query | self._key | progress)}")

    def conclude(self, goodbye: str) -> None:
        """Digits go into no URL: the application reads them at /v1/calls/{CallSid}."""
        if self.flow.action:
            self._redirect(self.flow.action)
        else:
            self.say(goodbye)

    def to_xml(self) -> bytes:
        xml: bytes = tostring(self._response, "utf-8", xml_declaration=True)
        return xml

    def _redirect(self, url: str) -> None:
        SubElement(self._response, "Redirect").text = url


def read_back(digits: str) -> str:
    return f"I heard {', '.join(digits)}."


def _is_web_url(text: str) -> bool:
    try:
        parts = urlsplit(text)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.netloc)
