"""Plays Twilio's part: fetches the TwiML and does what it says."""

from urllib.parse import urlencode
from xml.etree import ElementTree

import pytest

from digitline.gateways.twilio_signature import sign
from tests.clips import FOUR
from tests.gateways.clients import carrier_call, converse, new_id, outcome, silence
from tests.server.service import serve

PUBLIC = "https://digits.example.com/behind/a/proxy"
QUIET = silence(0.2)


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
        for verb in ElementTree.fromstring(reply.content):
            if verb.tag == "Say":
                heard.append(verb.text)
            elif verb.tag == "Redirect":
                url = verb.text
            else:
                stream = verb.find("Stream")
                target = stream.get("url")
                assert "?" not in target
                parameters = {each.get("name"): each.get("value") for each in stream}
                messages = carrier_call("twilio", form["CallSid"], next(answers), parameters)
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
    assert heard[-1] == "Sorry, I couldn't get your number. Goodbye."


def test_with_a_key_and_an_action_the_application_takes_over(service):
    action, call_id = "https://app.example.com/next?a=1&b=2", new_id()
    query = {"api_key": "sesame", "action": action, "prompt": ""}
    assert phone(service, query, [FOUR.samples], call_id=call_id) == ([], action)
    assert outcome(service, call_id, headers={"X-API-Key": "sesame"})["digits"] == FOUR.digits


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
