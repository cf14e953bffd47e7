// The service's routes. Addresses are relative, so the page works under a proxy's prefix.

function address(path, options = {}) {
  const url = new URL(path, document.baseURI);
  url.search = new URLSearchParams(Object.entries(options).filter(([, value]) => value !== ""));
  return url;
}

async function request(url, key, init = {}) {
  if (/[^ -~]/.test(key)) throw new Error("An API key holds only ASCII characters.");
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const response = await fetch(url, { ...init, headers }).catch(() => {
    throw new Error("The service cannot be reached.");
  });
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  if (response.status === 401) {
    throw new Error(key ? "The API key is wrong." : "This service needs an API key: enter it below.");
  }
  throw new Error(body?.error?.message ?? `The service answered with status ${response.status}.`);
}

export async function listModels(key) {
  return (await request(address("v1/models"), key)).models;
}

// A form carries the file's name, which is all that tells a phone system's formats apart.
export function recognize(audio, options, key, signal) {
  const body = new FormData();
  body.append("file", audio instanceof Blob ? audio : new Blob([audio]));
  return request(address("v1/recognize", options), key, { method: "POST", body, signal });
}

// A live stream. `result` resolves to its first final; audio sent before it opens is kept.
export function openStream(options, key, signal, onPartial) {
  const url = address("v1/stream", options);
  url.protocol = url.protocol.replace("http", "ws");
  const socket = new WebSocket(url, key ? ["digitline", `digitline.key.${base64url(key)}`] : []);
  const waiting = [];
  const send = (data) => {
    if (socket.readyState === WebSocket.OPEN) socket.send(data);
    else if (socket.readyState === WebSocket.CONNECTING) waiting.push(data);
  };
  socket.onopen = () => waiting.splice(0).forEach(send);
  signal.addEventListener("abort", () => socket.close());

  const result = new Promise((resolve, reject) => {
    socket.onmessage = ({ data }) => {
      const event = JSON.parse(data);
      if (event.type === "partial") return onPartial(event);
      socket.onclose = socket.onmessage = null;
      socket.close();
      if (event.type === "final") resolve(event);
      else reject(new Error(event.message));
    };
    socket.onclose = () => {
      // A browser hides why a handshake failed, so ask again over HTTP.
      const lost = new Error("The connection closed before a result came.");
      if (signal.aborted) reject(lost);
      else listModels(key).then(() => reject(lost), reject);
    };
  });
  return { result, send, end: () => send(JSON.stringify({ type: "end" })) };
}

function base64url(text) {
  const base64 = btoa(String.fromCharCode(...new TextEncoder().encode(text)));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
