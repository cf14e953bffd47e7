"""Numbers with a pause in them, through each voice-agent framework and through Stream."""
