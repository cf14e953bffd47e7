// The microphone, as pieces of mono samples.

const REFUSALS = {
  NotAllowedError: "The microphone is blocked. Allow it for this site, or choose a file.",
  NotFoundError: "No microphone was found. Plug one in, or choose a file.",
  NotReadableError: "The microphone is in use by another program.",
};

export class Microphone {
  // Call this from a click or a key press: browsers start audio only for a gesture.
  constructor(signal) {
    if (!navigator.mediaDevices) {
      throw new Error("Browsers offer the microphone only over HTTPS or on localhost.");
    }
    this.context = new AudioContext();
    this.rate = this.context.sampleRate;
    this.signal = signal;
    signal.addEventListener("abort", () => this.close());
  }

  // `onSamples(samples, last)` is called from the time this resolves until `stop`, or until the
  // device goes away.
  async start(onSamples) {
    // Noise suppression and gain control eat the soft onsets of "five" and "six".
    const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
    await this.context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
    try {
      this.media = await navigator.mediaDevices.getUserMedia({ audio });
    } catch (error) {
      throw new Error(REFUSALS[error.name] ?? `The microphone failed: ${error.message}`);
    }
    if (this.signal.aborted) this.close();
    this.signal.throwIfAborted();
    const mono = { channelCount: 1, channelCountMode: "explicit" };
    this.node = new AudioWorkletNode(this.context, "capture", mono);
    this.node.port.onmessage = ({ data: { samples, last } }) => {
      if (last) this.close();
      onSamples(samples, last);
    };
    this.media.getTracks()[0].onended = () => this.stop();
    this.context.createMediaStreamSource(this.media).connect(this.node);
    this.node.connect(this.context.destination); // silent; Safari runs only what is connected
    this.context.resume();
  }

  stop() {
    this.node.port.postMessage("flush");
  }

  close() {
    if (this.node) this.node.port.onmessage = null;
    this.media?.getTracks().forEach((track) => track.stop());
    this.closing ??= this.context.close();
  }
}

export function toPcm(samples) {
  return Int16Array.from(samples, (sample) => Math.max(-1, Math.min(1, sample)) * 32767);
}
