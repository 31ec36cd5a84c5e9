"""All that outlasts a process: the log, the floor, the records, and messages on their way."""
