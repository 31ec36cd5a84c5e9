"""Sampled days of the plant, played under the dispatch policy."""
