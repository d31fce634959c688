"""Where results and alerts go: InfluxDB, MQTT and people, each through its queue in the store."""
