"""The only writer of the plant state: every trip, cycle and line, and the guard over them."""
