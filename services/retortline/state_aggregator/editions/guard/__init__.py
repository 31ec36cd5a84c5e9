"""Release 2's guard, which passed a cart unless a check objected."""
