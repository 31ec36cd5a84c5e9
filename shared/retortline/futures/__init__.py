"""Sampled days. Throttles and sequences are priced on them."""
