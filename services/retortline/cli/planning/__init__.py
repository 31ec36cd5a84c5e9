"""The planner's commands: `plan`, `sequence` and `simulate`."""
