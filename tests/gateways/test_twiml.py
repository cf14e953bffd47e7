"""Plays Twilio's part: fetches the TwiML and does what it says."""

from urllib.parse import urlencode
from xml.etree import ElementTree

import pytest

from digitline.calls.webhook import Webhook
from digitline.gateways.twilio_signature import sign
from tests.clips import FOUR
from tests.gateways.clients import carrier_call, converse, new_id, outcome, silence
from tests.server.service import free_port, serve

PUBLIC = "https://digits.example.com/behind/a/proxy"
QUIET = silence(0.2)
NEVER_CONNECTS = None
KEY = {"X-API-Key": "sesame"}
GIVES_UP = "Sorry, I couldn't get your number. Goodbye."


def phone(service, query, answers, token=None, call_id=None):
    """What the caller hears, and the URL of the application's that the call goes on to."""
    form = {"CallSid": call_id or new_id(), "From": "+15550100", "CallerName": ""}
    url, heard, answers = f"{PUBLIC}/v1/twiml?{urlencode(query)}", [], iter(answers)

    def signature(url, form=()):
        return {"X-Twilio-Signature": sign(token, url, form)} if token else {}

    while url and url.startswith(PUBLIC):
        headers = signature(url, form.items())
        reply = service.http.post(url.removeprefix(PUBLIC), data=form, headers=headers)
        assert reply.status_code == 200, reply.text
        url = None
        assert FOUR.digits not in reply.text  # only ever spelt out, to be said
        for verb in ElementTree.fromstring(reply.content):
            if verb.tag == "Say":
                heard.append(verb.text)
            elif verb.tag == "Redirect":
                url = verb.text
            elif (answer := next(answers)) is not NEVER_CONNECTS:
                stream = verb.find("Stream")
                target = stream.get("url")
                assert "?" not in target
                parameters = {each.get("name"): each.get("value") for each in stream}
                is_keyed = isinstance(answer, str)
                audio = QUIET if is_keyed else answer
                messages = carrier_call("twilio", form["CallSid"], audio, parameters)
                if is_keyed:
                    messages[-1:-1] = [{"event": "dtmf", "dtmf": {"digit": key}} for key in answer]
                path = target.removeprefix(PUBLIC.replace("https", "wss"))
                converse(service, path, messages, additional_headers=signature(target))
    return heard, url


@pytest.fixture(scope="module")
def service():
    with serve(public_url=PUBLIC, twilio_auth_token="12345", api_keys="sesame") as service:
        yield service


def test_a_caller_is_asked_again_and_hears_the_number_back(service):
    prompt = "Your <PIN> & no more, señor"
    heard, _ = phone(service, {"length": 4, "prompt": prompt}, [QUIET, FOUR.samples], "12345")
    assert heard == [prompt, "Sorry, I didn't get that.", prompt, "I heard 7, 5, 9, 6. Goodbye."]


def test_the_options_reach_the_stream_and_the_tries_run_out(service):
    heard, _ = phone(service, {"allowed": "12,13", "tries": 2}, 2 * [FOUR.samples], "12345")
    assert heard[-1] == GIVES_UP


def test_with_a_key_and_an_action_the_application_takes_over(service):
    action, call_id = "https://app.example.com/next?a=1&b=2", new_id()
    query = {"api_key": "sesame", "action": action, "prompt": ""}
    assert phone(service, query, [FOUR.samples], call_id=call_id) == ([], action)
    assert outcome(service, call_id, headers=KEY)["digits"] == FOUR.digits


@pytest.mark.parametrize(("headers", "status"), [({}, 401), ({"X-Twilio-Signature": "AA=="}, 403)])
def test_a_stranger_is_not_read_the_number(service, headers, status):
    reply = service.http.post("/v1/twiml?tried=1", data={"CallSid": "CA1"}, headers=headers)
    assert reply.status_code == status


@pytest.mark.parametrize(
    "query",
    ["lenght=4", "tries=0", "action=file:///x", "prompt=%00", "allowed=" + "1234," * 200 + "1"],
    ids=lambda query: query[:16],
)
def test_a_mistake_in_the_url_is_named(service, query):
    reply = service.http.post(f"/v1/twiml?api_key=sesame&{query}", data={"CallSid": "CA1"})
    assert reply.status_code == 400
    assert query.partition("=")[0] in reply.json()["error"]["message"]


def test_the_first_number_is_not_read_back_as_the_second(service):
    call_id = new_id()
    assert (
        phone(service, {"tries": 1}, ["42#"], "12345", call_id)[0][-1] == "I heard 4, 2. Goodbye."
    )
    heard, _ = phone(service, {"tries": 1}, [NEVER_CONNECTS], "12345", call_id)
    assert heard[-1] == GIVES_UP


ASK = "Your number?"
HOW = "Say yes or press 1, or say no or press 2."
THANKS, AGAIN, NOT_HEARD = "Thank you. Goodbye.", "Sorry about that.", "Sorry, I didn't get that."
UNCLEAR = f"Sorry, was that number right? {HOW}"


def offer(digits):
    return f"I heard {', '.join(digits)}. Is that right? {HOW}"


@pytest.mark.parametrize(
    ("answers", "said", "digits"),
    [
        ([FOUR.samples, "1"], [offer("7596"), THANKS], "7596"),
        (["7596", "2", "1234", "1"], [offer("7596"), AGAIN, ASK, offer("1234"), THANKS], "1234"),
        (
            ["7596", "2", QUIET, "7596"],
            [offer("7596"), AGAIN, ASK, NOT_HEARD, ASK, GIVES_UP],
            "",
        ),
        (
            ["7596", "2", "1234", "2", "7596"],
            [offer("7596"), AGAIN, ASK, offer("1234"), AGAIN, ASK, GIVES_UP],
            "",
        ),
        (["7596", "5", "1"], [offer("7596"), UNCLEAR, THANKS], "7596"),
        (["7596", QUIET, NEVER_CONNECTS, QUIET], [offer("7596"), UNCLEAR, UNCLEAR, GIVES_UP], ""),
        (["9999", "7596", "1"], [NOT_HEARD, ASK, offer("7596"), THANKS], "7596"),
        (3 * [NEVER_CONNECTS], [NOT_HEARD, ASK, NOT_HEARD, ASK, GIVES_UP], ""),
    ],
    ids=["yes", "no", "the same", "no twice", "unclear", "no answer", "excluded", "no stream"],
)
def test_confirming(service, answers, said, digits):
    call_id, query = new_id(), {"confirm": 1, "length": 4, "prompt": ASK, "exclude": "9999"}
    assert phone(service, query, answers, "12345", call_id) == ([ASK, *said], None)
    assert outcome(service, call_id, headers=KEY)["digits"] == digits


def test_a_second_flow_in_a_call_knows_nothing_of_the_first(service):
    call_id, query = new_id(), {"confirm": 1, "tries": 1, "prompt": ASK}
    assert phone(service, query, ["42#", "1"], "12345", call_id)[0][-1] == THANKS
    assert phone(service, query, [NEVER_CONNECTS], "12345", call_id)[0] == [ASK, GIVES_UP]
    assert outcome(service, call_id, headers=KEY)["reason"] == "not confirmed"


def test_only_the_confirmed_number_reaches_the_webhook(monkeypatch):
    posted, call_id, action = [], new_id(), "https://app.example.com/next"
    monkeypatch.setattr(Webhook, "send", lambda _, outcome: posted.append(outcome))
    unused = f"http://127.0.0.1:{free_port()}/"
    with serve(public_url=PUBLIC, webhook_url=unused, webhook_secret="s") as service:
        query = {"confirm": "yes", "action": action}
        assert phone(service, query, ["41#", "2", "42#", "1"], call_id=call_id)[1] == action
    assert [(each["call_id"], each["digits"]) for each in posted] == [(call_id, "42")]
