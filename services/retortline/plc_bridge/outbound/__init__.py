"""From the plant's topics to PLCs: orders and throttles are written, and read back."""
