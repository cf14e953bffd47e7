// Wires the controls to the microphone, the service and the view.

import { Microphone, toPcm } from "./microphone.js";
import { Recording, stopPlaying } from "./recording.js";
import { listModels, openStream, recognize } from "./service.js";
import * as view from "./view.js";

const { $ } = view;
const NO_INPUT_TIMEOUT = 10; // s
const TAIL = 0.8; // s kept of the pause that ended the number
const HOLD = 600; // ms of listening after which letting go of the button stops it

let attempt = new AbortController();
let talking = null; // while the microphone is wanted: { microphone, since }
let latest = null; // the last sound, to try again under other settings

const key = () => $("key").value.trim();

function options() {
  const kind = $("format").value;
  const format = $(kind) ? `${kind}:${$(kind).value.trim()}` : kind;
  return { length: $("length").value, format, model: $("model").value };
}

// Runs one recognition, in place of any that is under way.
async function run(caption, work) {
  if (!$("settings").reportValidity()) return;
  cancel();
  const { signal } = attempt;
  view.clearResult(caption);
  try {
    const [result, recording] = await work(signal);
    if (!signal.aborted) view.showResult(result, recording);
  } catch (error) {
    if (!signal.aborted) view.showError(error.message);
  }
  if (!signal.aborted) cancel();
}

function cancel() {
  attempt.abort();
  attempt = new AbortController();
  talking = null;
  stopPlaying();
  view.showTalking(false);
}

function upload(sound) {
  latest = sound;
  return run(sound.caption, (signal) => {
    view.showState("working", "Recognising");
    const result = recognize(sound.body, { ...options(), ...sound.layout }, key(), signal);
    return Promise.all([result, sound.recording]);
  });
}

function uploadFile(file) {
  if (file) upload({ caption: file.name, body: file, recording: Recording.decode(file) });
}

async function listen(signal) {
  latest = null;
  const microphone = new Microphone(signal);
  const recording = new Recording(microphone.rate);
  const layout = { rate: microphone.rate, encoding: "pcm_s16le" };
  let stream, frame;
  talking = { microphone };
  view.showTalking(true);
  view.showState("working", "Opening the microphone");
  signal.addEventListener("abort", () => cancelAnimationFrame(frame));

  await microphone.start((samples, last) => {
    stream.send(toPcm(samples));
    if (last) stream.end();
    recording.append(samples);
    view.showLevel(samples);
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => view.showLive(recording));
  });
  signal.throwIfAborted();
  talking.since = performance.now();
  view.showState("listening", "Listening", "Say the number. A long pause ends it.");
  const settings = { ...options(), ...layout, no_input_timeout: NO_INPUT_TIMEOUT };
  stream = openStream(settings, key(), signal, ({ digits }) => view.showDigits(digits));

  const result = await stream.result;
  if (result.words.length) recording.trim(result.words.at(-1).end + TAIL);
  latest = { caption: "Microphone", body: toPcm(recording.samples), layout, recording };
  return [result, recording];
}

function toggleTalk() {
  if (!talking) {
    run("Microphone", listen);
  } else if (talking.since) {
    talking.microphone.stop();
    talking = null;
    view.showTalking(false);
    view.showState("working", "Recognising");
  } else {
    cancel();
    view.showState("idle", "Ready");
  }
}

async function fillModels() {
  const names = await listModels(key()).catch(() => []); // trying to recognise will say why
  if ($("model").length === 1) $("model").append(...names.map((name) => new Option(name, name)));
}

// A tap starts and stops. Held down, the button listens until it is let go.
let pressedWhileTalking = false;
$("talk").addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  $("talk").setPointerCapture(event.pointerId);
  pressedWhileTalking = Boolean(talking);
  toggleTalk();
});
$("talk").addEventListener("pointerup", (event) => {
  if (event.button !== 0) return;
  talking?.microphone.context.resume(); // a touch counts as a gesture only when it ends
  if (!pressedWhileTalking && performance.now() - talking?.since > HOLD) toggleTalk();
});
$("talk").addEventListener("click", (event) => {
  if (event.detail === 0) toggleTalk(); // from a keyboard or a screen reader
});
$("talk").addEventListener("contextmenu", (event) => event.preventDefault());
addEventListener("keydown", (event) => {
  if (event.key === "Escape" && talking) toggleTalk();
});

$("play").addEventListener("click", async () => {
  if ($("play").textContent !== "Play") return stopPlaying();
  $("play").textContent = "Stop";
  await (await latest?.recording)?.play();
  $("play").textContent = "Play";
});

$("file").addEventListener("change", ({ target }) => {
  uploadFile(target.files[0]);
  target.value = ""; // so that choosing the same file again is a change
});
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dragging");
});
addEventListener("dragleave", ({ relatedTarget }) => {
  if (!relatedTarget) document.body.classList.remove("dragging");
});
addEventListener("drop", (event) => {
  document.body.classList.remove("dragging");
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  uploadFile(event.dataTransfer.files[0]);
});

$("settings").addEventListener("submit", (event) => event.preventDefault());
$("settings").addEventListener("change", ({ target }) => {
  for (const field of document.querySelectorAll("[data-format]")) {
    field.hidden = field.dataset.format !== $("format").value;
  }
  if (target === $("key")) fillModels();
  if (talking) return;
  if (latest) upload(latest);
  else view.showDigits("");
});

view.showDigits("");
fillModels();
