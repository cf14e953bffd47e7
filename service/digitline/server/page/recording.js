// Sound held in the page, to draw and to play back. It is never stored.

const FILE_RATE = 16000; // Hz

let player, playing;

export class Recording {
  constructor(rate, samples = new Float32Array()) {
    this.rate = rate;
    this.buffer = this.samples = samples;
  }

  // Null for a format that the service may read but this browser cannot, such as AMR.
  static async decode(file) {
    try {
      const context = new OfflineAudioContext(1, 1, FILE_RATE);
      const audio = await context.decodeAudioData(await file.arrayBuffer());
      const mix = new Float32Array(audio.length);
      for (let channel = 0; channel < audio.numberOfChannels; channel++) {
        audio.getChannelData(channel).forEach((x, i) => (mix[i] += x / audio.numberOfChannels));
      }
      return new Recording(FILE_RATE, mix);
    } catch {
      return null;
    }
  }

  get seconds() {
    return this.samples.length / this.rate;
  }

  append(piece) {
    const length = this.samples.length + piece.length;
    if (length > this.buffer.length) {
      this.buffer = new Float32Array(2 * length);
      this.buffer.set(this.samples);
    }
    this.buffer.set(piece, this.samples.length);
    this.samples = this.buffer.subarray(0, length);
  }

  trim(seconds) {
    this.samples = this.samples.subarray(0, seconds * this.rate);
  }

  // Resolves when the sound ends or is stopped.
  play(start = 0, end = this.seconds) {
    stopPlaying();
    const part = this.samples.subarray(start * this.rate, end * this.rate);
    if (!part.length) return Promise.resolve();
    player ??= new AudioContext();
    const buffer = new AudioBuffer({ length: part.length, sampleRate: this.rate });
    buffer.copyToChannel(part, 0);
    playing = new AudioBufferSourceNode(player, { buffer });
    playing.connect(player.destination);
    playing.start();
    return new Promise((resolve) => (playing.onended = resolve));
  }
}

export function stopPlaying() {
  playing?.stop();
  playing = null;
}
