"""From ranked word strings to an answer: words as digits, talk around a number, confidence."""
