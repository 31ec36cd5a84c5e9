"""What a cart's scans show: that it was inside, and how long it had waited."""
