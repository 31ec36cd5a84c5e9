"""The files, URLs and secrets that people give, and how to tell them what is wrong."""
