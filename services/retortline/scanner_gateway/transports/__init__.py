"""The ways in: TCP readers, HTTP, the broker's session and the table of work orders."""
