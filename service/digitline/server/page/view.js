// Everything that changes on the screen. Text from elsewhere only ever goes in as text nodes.

import { Spectrogram } from "./spectrogram.js";

const EMPTY_SLOTS = 4;
const SHORTEST_LIVE_VIEW = 5; // s
const PIXELS_A_SECOND = 150; // unless the words' labels need more
const MOST_PIXELS_A_SECOND = 600;
const LABEL_GAP = 8; // px
const WIDEST_TIMELINE = 30000; // px

export const $ = (id) => document.getElementById(id);

let spectrogram = null;

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

// Rounds down, so that only a keyed digit or a sure thing reads 100%.
function percent(share) {
  return share < 0.01 ? "<1%" : `${Math.floor(100 * share + 1e-9)}%`;
}

function grade(confidence) {
  return confidence >= 0.9 ? "good" : confidence >= 0.6 ? "doubt" : "bad";
}

export function showState(state, status, hint = "") {
  Object.assign(document.body.dataset, { state, grade: "" });
  $("status").textContent = status;
  $("hint").textContent = hint;
  $("error").textContent = $("spoken-result").textContent = "";
}

export function showError(message) {
  showState("error", "No result");
  showDigits("");
  $("error").textContent = message[0].toUpperCase() + message.slice(1);
}

export function showTalking(talking) {
  $("talk").classList.toggle("on", talking);
  $("talk-label").textContent = talking ? "Stop" : "Press to talk";
  showLevel([]);
}

export function showLevel(samples) {
  const peak = samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 1e-9);
  $("talk").style.setProperty("--level", Math.max(0, 1 + (20 * Math.log10(peak)) / 50));
}

// Empty slots stand for the digits that the length still asks for.
export function showDigits(digits) {
  const wanted = $("length").validity.valid ? Number($("length").value) : 0;
  const count = Math.max(digits.length, wanted) || EMPTY_SLOTS;
  const tiles = Array.from({ length: count }, (_, i) => element("span", "digit", digits[i] ?? ""));
  const sizes = { 5: [5], 6: [3, 3], 7: [3, 4], 9: [3, 3, 3], 10: [3, 3, 4] }[count] ?? [];
  const groups = [];
  while (tiles.length) {
    groups.push(element("span", "group", ...tiles.splice(0, sizes[groups.length] ?? 4)));
  }
  $("digits").classList.toggle("long", count > 12);
  $("digits").replaceChildren(...groups);
}

export function showResult(result, recording) {
  const { status, digits, confidence, words, alternatives } = result;
  if (status === "match") {
    const heard = words.map(({ word }) => word).join(" ");
    const hint = result.source === "keys" ? "Entered with keypad tones." : `“${heard}”`;
    showState(status, `Match · ${percent(confidence)} confident`, words.length > 40 ? "" : hint);
    document.body.dataset.grade = grade(confidence);
    $("spoken-result").textContent = [...digits].join(" ");
  } else if (status === "no-match") {
    showState(status, "No match", `Nothing to act on: ${result.reason}.`);
  } else {
    showState(status, "No input", "No speech was heard.");
  }
  showDigits(digits);
  showAlternatives(alternatives, digits || alternatives[0]?.digits);
  showTimeline(recording, words);
  $("play").hidden = !recording;
  $("no-picture").textContent = "This browser cannot draw this kind of file.";
  $("no-picture").hidden = Boolean(recording);
  const scroller = $("scroller");
  const firstWord = $("words").firstChild?.offsetLeft ?? 0;
  scroller.scrollLeft = firstWord > scroller.clientWidth / 4 ? firstWord - 20 : 0;
}

export function clearResult(caption) {
  showDigits("");
  showAlternatives([]);
  showTimeline(null, []);
  $("caption").textContent = caption;
  $("play").hidden = $("no-picture").hidden = $("no-alternatives").hidden = true;
}

export function showLive(recording) {
  showTimeline(recording, [], SHORTEST_LIVE_VIEW);
  $("scroller").scrollLeft = recording.seconds * PIXELS_A_SECOND - 0.9 * $("scroller").clientWidth;
}

function showTimeline(recording, words, shortest = 0) {
  const seconds = Math.max(shortest, recording?.seconds ?? 0, words.at(-1)?.end ?? 0);
  const along = (time) => `${(100 * time) / seconds}%`;
  $("words").replaceChildren(...words.map(({ word, start, end, confidence }) => {
    const name = word === "<other>" ? "?" : word;
    const button = element("button", "", element("span", "", name), element("small", "", percent(confidence)));
    button.dataset.grade = grade(confidence);
    button.title = `${name}, ${percent(confidence)}, ${start.toFixed(2)} to ${end.toFixed(2)} s`;
    button.setAttribute("aria-label", `Play ${button.title}`);
    button.onclick = () => recording?.play(start, end);
    const item = element("li", "", button);
    Object.assign(item.style, { left: along(start), width: along(end - start) });
    return item;
  }));

  const width = Math.min(WIDEST_TIMELINE, seconds * pixelsASecond(words));
  $("timeline").style.width = `${width}px`;

  if (spectrogram?.recording !== recording) spectrogram = recording && new Spectrogram(recording);
  $("spectrogram").hidden = !spectrogram;
  spectrogram?.draw($("spectrogram"), seconds || 1);

  const ticks = [];
  const step = seconds < 4 ? 0.5 : Math.ceil((100 * seconds) / width);
  for (let time = 0; time < seconds - step / 2; time += step) {
    ticks.push(element("span", "", `${time} s`));
    ticks.at(-1).style.left = along(time);
  }
  $("ruler").replaceChildren(...ticks);
}

// The scale at which each label fits over its word, in whatever font the browser has.
function pixelsASecond(words) {
  const needed = words.map(({ start, end }, i) => {
    const labels = [...$("words").children[i].firstChild.children];
    return (Math.max(...labels.map((label) => label.offsetWidth)) + LABEL_GAP) / (end - start);
  });
  return Math.min(MOST_PIXELS_A_SECOND, Math.max(PIXELS_A_SECOND, ...needed));
}

function showAlternatives(alternatives, best) {
  $("alternatives").replaceChildren(...alternatives.map(({ digits, confidence }) => {
    const bar = element("span", "bar");
    bar.style.setProperty("--share", `${100 * confidence}%`);
    const string = element("span", "string", ...markDifference(digits, best));
    return element("li", "", string, bar, element("small", "", percent(confidence)));
  }));
  $("no-alternatives").textContent = "The sound supports no other string.";
  $("no-alternatives").hidden = alternatives.length > 0;
}

function markDifference(digits, best) {
  if (digits === best) return [digits];
  if (digits.length === best.length) {
    return [...digits].map((digit, i) => (digit === best[i] ? digit : element("mark", "", digit)));
  }
  const shared = Math.min(digits.length, best.length);
  let head = 0, tail = 0;
  while (head < shared && digits[head] === best[head]) head++;
  while (head + tail < shared && digits.at(-1 - tail) === best.at(-1 - tail)) tail++;
  const end = digits.length - tail;
  return [digits.slice(0, head), element("mark", "", digits.slice(head, end) || "·"), digits.slice(end)];
}
