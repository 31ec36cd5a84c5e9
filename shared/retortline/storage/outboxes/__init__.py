"""Messages that wait on a service's own disk until their receipt comes."""
