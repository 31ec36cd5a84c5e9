"""The guard on a retort's exported log, with no servers."""
