"""Training the learned front end, and adapting it to a voice. Only `network` and `run` need PyTorch."""
