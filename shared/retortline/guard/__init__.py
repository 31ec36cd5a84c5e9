"""Whether a cycle sterilized a cart: evidence in, a proof or what it lacks out. No I/O.

`watch` gathers a retort's messages into a `timeline`, `evidence` finds a cycle in it, and
`prove` builds a cart's proof from that, with one ground for each of the `conditions`.
"""
