"""A simulated cannery that touches the product only as a plant would: over its topics."""
