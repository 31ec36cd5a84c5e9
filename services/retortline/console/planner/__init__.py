"""The planner's pages: the schedule and the work orders."""
