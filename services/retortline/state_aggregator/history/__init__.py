"""The floor as the sum of its events: in their order, after a restart, and across an upgrade."""
