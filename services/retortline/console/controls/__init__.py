"""The controls engineer's pages: signals, devices and learned times."""
