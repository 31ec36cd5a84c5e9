"""The commands that set a plant up, and that look after its store and its records."""
