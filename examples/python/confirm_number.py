"""Asks for a number, reads it back, hears yes or no, and never offers a refused number twice.

The caller is recordings, one for each prompt:

python examples/python/confirm_number.py examples/audio/7724901805.wav examples/answers/yes.wav
"""

import sys

import digitline

YES, NO = "1", "2"  # as on the keypad

recognizer = digitline.Recognizer()
recordings = iter(sys.argv[1:] or sys.exit(__doc__))


def ask(prompt: str, **options) -> str:
    """The digits of the answer, or "". On a live call, open `recognizer.stream(**options)`."""
    print(f"agent: {prompt}")
    recording = next(recordings, None)
    return recognizer.recognize(recording, **options).digits if recording else ""


prompt, wrong = "Say or key your 10-digit number.", []
for _ in range(3):
    if number := ask(prompt, length=10, exclude=wrong):
        answer = ask(f"I heard {', '.join(number)}. Is that right?", format="yes-no")
        if answer == YES:
            print(f"agent: Thank you. We will ring {number}.")
            break
        if answer == NO:
            wrong.append(number)
    prompt = "Sorry. Please say the number again."
else:
    print("agent: Goodbye.")
