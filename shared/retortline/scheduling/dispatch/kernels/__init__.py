"""Plain Python on lists for one plan, and compiled on arrays for thousands of sampled days.

Nothing here imports the compiler, so the fallback works even where that cannot load.
"""
