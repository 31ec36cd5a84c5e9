"""What Retortline would be worth in a plant, on sampled days of its own orders."""
