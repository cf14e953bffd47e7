"""A Vosk client: sends a 16-bit mono WAV file and prints each reply that says something.

python examples/vosk/client.py examples/audio/7724901805.wav ws://127.0.0.1:8000/vosk
"""

import json
import sys
import wave

from websockets.sync.client import connect

recording, url = sys.argv[1:]
with wave.open(recording) as audio, connect(url) as socket:
    socket.send(json.dumps({"config": {"sample_rate": audio.getframerate(), "words": 0}}))
    while chunk := audio.readframes(audio.getframerate() // 5):
        socket.send(chunk)
        if any((reply := json.loads(socket.recv())).values()):
            print(reply)
    socket.send('{"eof" : 1}')
    print(json.loads(socket.recv()))
