"""The quality manager's pages: records, deviations, holds and recalls."""
