"""The I/O that every service shares: MQTT, Redis, leases, health and logs."""
