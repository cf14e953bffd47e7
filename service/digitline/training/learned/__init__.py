"""Training the learned front end, and adapting it to a voice."""
