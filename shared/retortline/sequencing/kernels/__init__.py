"""The search for a sequence, compiled."""
