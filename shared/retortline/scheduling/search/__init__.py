"""The `search` engine: compiled simulated annealing over ordered lists of batches."""
