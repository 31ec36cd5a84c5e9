"""What travels over MQTT, and on which topics."""
