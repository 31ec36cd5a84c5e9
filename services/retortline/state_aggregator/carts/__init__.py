"""What happens to carts: their scans, holds and departures, and what people decide about them."""
