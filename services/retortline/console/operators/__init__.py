"""The floor's pages, for operators and their supervisor."""
