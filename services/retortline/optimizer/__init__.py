"""Plans the retorts again and again, and throttles the lines when no plan is enough."""
