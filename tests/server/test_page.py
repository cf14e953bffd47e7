"""The page in Chromium, with a WAV file as its microphone.

DIGITLINE_SCREENSHOTS=FOLDER saves page.png, page-light.png and page-phone.png there.
"""

import json
import os
import re
import shutil
from difflib import SequenceMatcher
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.clips import RATE, SEVEN, TEN
from tests.server.service import PATIENCE, serve
from tests.tones import dial, silence

playwright = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
expect = playwright.expect
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs Chromium: apt install chromium")
    voice = tmp_path_factory.mktemp("page") / "voice.wav"
    soundfile.write(voice, np.concatenate([silence(0.5), TEN.samples, silence(5)]), RATE, "PCM_16")
    flags = [
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={voice}%noloop",
        "--disable-gpu",
    ]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=flags)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def service():
    with serve(max_lag=0) as service:
        yield service


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page(viewport={"width": 1100, "height": 900}, color_scheme="dark")


@pytest.fixture
def page(tab, service):
    """Fails the test on a script error, a breach of the content policy or an outside request."""
    faults = []
    handlers = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda line: "Content Security" in line.text and faults.append(line.text),
        "request": lambda request: "//127.0.0.1:" in request.url or faults.append(request.url),
    }
    for name, handler in handlers.items():
        tab.on(name, handler)
    tab.goto(service.url)
    yield tab
    for name, handler in handlers.items():
        tab.remove_listener(name, handler)
    assert faults == []


def wait_for(page, state):
    expect(page.locator("body")).to_have_attribute("data-state", state)


def screenshot(page, name):
    if folder := os.environ.get("DIGITLINE_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / name, full_page=True)


def test_talking_by_keyboard_shows_digits_as_they_are_spoken(page):
    urls, events = [], []

    def watch(socket):
        urls.append(socket.url)
        socket.on("framereceived", lambda text: events.append(json.loads(text)))

    page.once("websocket", watch)
    page.evaluate("""() => {
        window.shown = [];
        const digits = document.getElementById("digits");
        const observer = new MutationObserver(() => shown.push(digits.textContent));
        observer.observe(digits, {childList: true});
    }""")
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    wait_for(page, re.compile("match"))
    final = events[-1]
    # On a busy machine the fake microphone drops audio, which may cost a digit.
    best = final["digits"] or final["alternatives"][0]["digits"]
    assert SequenceMatcher(None, best, TEN.digits).ratio() > 0.7
    expect(page.locator("#digits")).to_have_text(final["digits"])
    expect(page.locator("#words li")).to_have_count(len(final["words"]))
    expect(page.locator("#talk")).to_have_text("Press to talk")
    assert any(0 < len(digits) < 10 for digits in page.evaluate("shown"))
    assert f"rate={page.evaluate('new AudioContext().sampleRate')}&" in urls[0]
    brightest = """() => {
        const canvas = document.getElementById("spectrogram");
        const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.reduce((most, value, i) => i % 4 == 1 ? Math.max(most, value) : most, 0);
    }"""
    assert page.evaluate(brightest) > 200

    page.evaluate("document.activeElement.blur()")
    screenshot(page, "page.png")
    page.emulate_media(color_scheme="light")
    screenshot(page, "page-light.png")
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    screenshot(page, "page-phone.png")
    page.set_viewport_size({"width": 1100, "height": 900})


def test_word_labels_keep_apart_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.set_input_files("#file", SEVEN.path)
    expect(page.locator("#words li")).to_have_count(len(SEVEN.digits))
    boxes = [label.bounding_box() for label in page.locator("#words span").all()]
    page.set_viewport_size({"width": 1100, "height": 900})
    assert min(right["x"] - left["x"] - left["width"] for left, right in pairwise(boxes)) >= 6


def test_letting_go_of_the_button_ends_the_audio(page):
    frames = []
    page.once("websocket", lambda socket: socket.on("framesent", lambda data: frames.append(data)))
    page.hover("#talk")
    page.mouse.down()
    wait_for(page, "listening")
    page.wait_for_timeout(700)
    page.mouse.up()
    expect(page.locator("#play")).to_be_visible()
    assert frames[-1] == '{"type":"end"}'


def test_a_dropped_file_is_tried_again_when_the_settings_change(page):
    transfer = page.evaluate_handle(
        """([bytes, name]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], name));
            return transfer;
        }""",
        [list(SEVEN.path.read_bytes()), "<img src=x>.wav"],
    )
    page.dispatch_event("body", "drop", {"dataTransfer": transfer})
    wait_for(page, "match")
    expect(page.locator("#digits")).to_have_text(SEVEN.digits)
    expect(page.locator("#caption")).to_have_text("<img src=x>.wav")
    page.locator("#words button").first.click()

    page.get_by_label("Length").fill("3")
    page.get_by_label("Length").blur()
    wait_for(page, "no-match")
    expect(page.locator("#digits")).to_have_text("")
    expect(page.locator("#alternatives .string").first).to_have_text(SEVEN.digits)

    page.get_by_label("Format").select_option("phone")
    expect(page.get_by_role("alert")).to_contain_text("at odds")
    page.get_by_label("Length").fill("")
    page.get_by_label("Format").select_option("pattern")
    page.get_by_label("Pattern (x").fill(SEVEN.digits[0] + "x+")
    page.get_by_label("Pattern (x").blur()
    wait_for(page, "match")


def test_a_file_that_only_the_service_can_read_still_shows_its_words(page, tmp_path):
    soundfile.write(tmp_path / "keys.sph", dial("42#"), RATE, "PCM_16", format="NIST")
    page.set_input_files("#file", tmp_path / "keys.sph")
    expect(page.locator("#digits")).to_have_text("42")
    expect(page.locator("#words li")).to_have_count(2)
    expect(page.get_by_text("cannot draw")).to_be_visible()


def test_a_bad_file_shows_the_services_reason(page, service):
    message = service.http.post("/v1/recognize", content=b"not audio" * 9).json()["error"][
        "message"
    ]
    page.set_input_files(
        "#file", {"name": "a.wav", "mimeType": "audio/wav", "buffer": b"not audio" * 9}
    )
    expect(page.get_by_role("alert")).to_have_text(message, ignore_case=True)


def test_a_blocked_microphone_says_what_to_do(page):
    page.evaluate("""() => {
        const refusal = new DOMException("", "NotAllowedError");
        navigator.mediaDevices.getUserMedia = () => Promise.reject(refusal);
    }""")
    page.click("#talk")
    expect(page.get_by_role("alert")).to_contain_text("Allow it for this site")
    expect(page.locator("#talk")).to_have_text("Press to talk")


def test_an_api_key_opens_both_the_upload_and_the_stream(page):
    with serve(api_keys="s3cret/+key", max_lag=0) as guarded:
        page.goto(guarded.url)
        page.get_by_role("button", name="Press to talk").press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("needs an API key")
        page.get_by_label("API key").fill("s3cret/+key")
        page.get_by_role("button", name="Press to talk").press("Enter")
        expect(page.locator("#digits")).not_to_have_text("")
        page.set_input_files("#file", SEVEN.path)
        wait_for(page, "match")
        expect(page.locator("#digits")).to_have_text(SEVEN.digits)
        expect(page.locator("#model option", has_text="lpc")).to_have_count(1)
