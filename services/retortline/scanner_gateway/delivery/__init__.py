"""Keeping each event on disk until the aggregator has stored it."""
