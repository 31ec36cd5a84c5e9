"""Reading tables as people save them. Nothing in one is passed over without a word."""
