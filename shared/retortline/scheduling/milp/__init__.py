"""The `milp` engine: the paper's model in PuLP."""
