"""What a retort's messages show: its timeline, the cycle in it, and that cycle's conditions."""
