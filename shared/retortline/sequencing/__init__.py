"""Work orders, their rules, and the search for a better sequence."""
