"""A service's HTTP port."""
