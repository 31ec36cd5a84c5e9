"""The quick policies that play a sampled day, compiled."""
