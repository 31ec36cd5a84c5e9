"""From a sender's bytes to a clean event, with its id and its time."""
