"""The random environments that drive a queue."""
