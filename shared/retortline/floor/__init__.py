"""The plant state, as the aggregator writes it and the other services read it."""
