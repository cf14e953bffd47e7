"""From ranked word strings to a result: rescoring, number words, formats, confidence."""
