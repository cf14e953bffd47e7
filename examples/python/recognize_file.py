"""Prints the digits in a recording, with each word's time and confidence.

python examples/python/recognize_file.py examples/audio/0528411.wav
"""

import sys

import digitline

if len(sys.argv) != 2:
    sys.exit(__doc__)
try:
    result = digitline.recognize(sys.argv[1])
except digitline.DigitlineError as error:
    sys.exit(str(error))

if result.status == "match":
    print(f"{result.digits} ({result.confidence:.0%} confident)")
else:
    print(f"{result.status}: {result.reason}")
for word in result.words:
    print(f"  {word.start:5.2f} to {word.end:5.2f} s  {word.word:<10}{word.confidence:.0%}")
