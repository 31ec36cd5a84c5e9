"""The one dispatch policy: start a retort when its load is full or its oldest cart is nearly due.

The `rule` engine, the fallback and every sampled day run it.
"""
