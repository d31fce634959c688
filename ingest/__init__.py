"""The site file, record types, MQTT, file readers and the plate registry."""
