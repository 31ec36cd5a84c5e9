"""Which processes a product has in a retort, and which products can share a load.

`book.Recipes` answers both. A process is never carried over from one type of retort to another.
"""
