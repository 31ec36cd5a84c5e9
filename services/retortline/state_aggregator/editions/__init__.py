"""The floor as releases 1 and 2 kept it, for the events that they logged. It is frozen.

Their verdicts stand, so nothing here may change, and nothing here imports today's rules. It makes
no records and publishes no alarms: those were sealed and sent at the time. Edition 1 differs from
edition 2 in `edition_1.py`, and wherever `Step.is_edition_1` is asked.
"""
