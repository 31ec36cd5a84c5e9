"""Shows the floor to people, and publishes what they do as events."""
