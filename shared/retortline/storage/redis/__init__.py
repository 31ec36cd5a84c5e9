"""The connection to Redis, and a plant's keys in it."""
