#!/bin/sh
# Writes the password file from the environment, so that no password is kept beside the configuration.
set -euf
passwords=/mosquitto/data/passwords
rm -f "$passwords"
(umask 077 && printf '%s\n' "monitor:$MQTT_MONITOR_PASSWORD" "scada:$MQTT_SCADA_PASSWORD" $MQTT_SITE_LOGINS >"$passwords")
mosquitto_passwd -U "$passwords"
[ "$(id -u)" != 0 ] || chown -R mosquitto /mosquitto/data
exec mosquitto -c /mosquitto/config/mosquitto.conf
