"""Where results and alerts go: InfluxDB, MQTT and people, each through its queue in the store."""

DIGEST_MINUTES = 240  # so a busy road sends each address six messages a day at most
