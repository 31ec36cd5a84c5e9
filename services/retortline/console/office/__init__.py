"""The manager's page: how a shift or a day went."""
