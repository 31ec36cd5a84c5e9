"""What happens to retorts: their reports and readings, their cycles, and the verdicts on these."""
