"""Which of a service's instances is active, and how another takes over."""
