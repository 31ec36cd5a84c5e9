"""The plant file, and the tables that go with it."""
