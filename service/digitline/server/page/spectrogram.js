// Draws a recording's telephone band, working out only the columns that are new.

const TOP = 4000; // Hz
const ROWS = 128;
const WINDOW = 0.016; // s
const HOP = 0.005; // s, or longer where the columns would pass MAX_COLUMNS
const MAX_COLUMNS = 6000;
const RANGE = 52; // dB shown below the loudest point
const FAINTEST_PEAK = -55; // dB, so that a quiet room stays dark
const STOPS = [[10, 11, 19], [36, 24, 74], [112, 38, 118], [205, 70, 92], [255, 160, 66], [255, 244, 200]];

const COLOURS = new Uint32Array(
  Uint8ClampedArray.from({ length: 4 * 256 }, (_, index) => {
    const place = ((index >> 2) / 256) * (STOPS.length - 1);
    const stop = Math.floor(place), part = index % 4;
    if (part === 3) return 255;
    return STOPS[stop][part] + (place - stop) * (STOPS[stop + 1][part] - STOPS[stop][part]);
  }).buffer,
);

export class Spectrogram {
  constructor(recording) {
    this.recording = recording;
    this.hop = Math.max(HOP, recording.seconds / MAX_COLUMNS);
    this.columns = [];
    this.peak = FAINTEST_PEAK;
    const length = Math.round(WINDOW * recording.rate);
    this.window = Float32Array.from({ length }, (_, i) => Math.sin((Math.PI * i) / length) ** 2 / length);
    this.size = 2 ** Math.ceil(Math.log2(2 * length));
  }

  draw(canvas, seconds) {
    while ((this.columns.length * this.hop + WINDOW) < this.recording.seconds) this.addColumn();
    const step = Math.ceil(seconds / this.hop / (2 * MAX_COLUMNS));
    const width = Math.max(1, Math.round(seconds / this.hop / step));
    const image = new ImageData(width, ROWS);
    const pixels = new Uint32Array(image.data.buffer);
    for (let x = 0; x < width && x * step < this.columns.length; x++) {
      const column = this.columns[x * step];
      for (let row = 0; row < ROWS; row++) {
        const shade = Math.max(0, 1 + (column[row] - this.peak) / RANGE);
        pixels[(ROWS - 1 - row) * width + x] = COLOURS[Math.min(255, Math.floor(256 * shade))];
      }
    }
    Object.assign(canvas, { width, height: ROWS });
    canvas.getContext("2d").putImageData(image, 0, 0);
  }

  addColumn() {
    const { samples, rate } = this.recording;
    const first = Math.round((this.columns.length * this.hop - WINDOW / 2) * rate);
    const real = new Float32Array(this.size), imaginary = new Float32Array(this.size);
    this.window.forEach((weight, i) => (real[i] = weight * (samples[first + i] ?? 0)));
    fourier(real, imaginary);
    const column = new Float32Array(ROWS);
    for (let row = 0; row < ROWS; row++) {
      const hertz = ((row + 0.5) / ROWS) * TOP;
      const bin = Math.round((hertz / rate) * this.size);
      const emphasis = hertz / 1000; // speech falls by about 6 dB an octave
      column[row] = 10 * Math.log10(emphasis ** 2 * (real[bin] ** 2 + imaginary[bin] ** 2) + 1e-20);
      this.peak = Math.max(this.peak, column[row]);
    }
    this.columns.push(column);
  }
}

// Radix-2 FFT, in place.
function fourier(real, imaginary) {
  const size = real.length;
  for (let i = 1, j = 0; i < size; i++) {
    let bit = size >> 1;
    for (; j & bit; bit >>= 1) j ^= bit;
    j ^= bit;
    if (i < j) [real[i], real[j]] = [real[j], real[i]]; // the input is real
  }
  for (let half = 1; half < size; half *= 2) {
    for (let k = 0; k < half; k++) {
      const cos = Math.cos((Math.PI * k) / half), sin = -Math.sin((Math.PI * k) / half);
      for (let a = k, b = k + half; a < size; a += 2 * half, b += 2 * half) {
        const re = real[b] * cos - imaginary[b] * sin, im = real[b] * sin + imaginary[b] * cos;
        real[b] = real[a] - re;
        imaginary[b] = imaginary[a] - im;
        real[a] += re;
        imaginary[a] += im;
      }
    }
  }
}
