"""Joint laws of coupled queues."""
