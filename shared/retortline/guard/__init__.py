"""Whether a cycle sterilized a cart: evidence in, a proof or what it lacks out. No I/O.

`prove` builds a cart's proof, with one ground for each condition of `cycle` and of `custody`.
"""
