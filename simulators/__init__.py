"""Simulated tunnels, and the publisher that streams a campaign onto MQTT."""
