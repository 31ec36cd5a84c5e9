"""Turns the schedule into a route for each cart and an order for each retort."""
