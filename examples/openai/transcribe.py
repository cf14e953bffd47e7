"""OpenAI's own client (pip install openai), pointed at a running service.

python examples/openai/transcribe.py examples/audio/7724901805.wav http://127.0.0.1:8000/v1
"""

import os
import sys
from pathlib import Path

from openai import OpenAI

recording, url = sys.argv[1:]
client = OpenAI(base_url=url, api_key=os.environ.get("DIGITLINE_API_KEY", "none"))
reply = client.audio.transcriptions.create(model="whisper-1", file=Path(recording))
print(reply.text or f"no number: {reply.status}")
