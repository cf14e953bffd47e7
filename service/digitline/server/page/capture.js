// Runs on the audio thread: passes the microphone on in 40 ms pieces, at the browser's own rate.

registerProcessor("capture", class extends AudioWorkletProcessor {
  piece = new Float32Array(Math.round(0.04 * sampleRate));
  filled = 0;

  constructor() {
    super();
    this.port.onmessage = () => this.send(true);
  }

  process([[samples = []]]) {
    for (const sample of samples) {
      this.piece[this.filled++] = sample;
      if (this.filled === this.piece.length) this.send(false);
    }
    return true;
  }

  send(last) {
    this.port.postMessage({ samples: this.piece.slice(0, this.filled), last });
    this.filled = 0;
  }
});
