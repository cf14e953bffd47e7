"""Audio in: files, raw bytes, devices, resampling and keypad tones."""
