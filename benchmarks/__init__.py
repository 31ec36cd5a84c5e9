"""Speed, memory and plan quality. Run with `make bench`; docs/figures.md has the results."""
