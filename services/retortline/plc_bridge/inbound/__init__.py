"""From PLCs to the plant's topics: tags become messages, which wait on disk for a receipt."""
