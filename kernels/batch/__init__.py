"""Many models at once, with lanes across models."""
