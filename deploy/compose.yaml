name: tunnelwatch

x-service: &service
  restart: unless-stopped
  logging: { driver: local }

x-tunnelwatch: &tunnelwatch
  <<: *service
  build: { context: .., dockerfile: deploy/Dockerfile }
  init: true

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    entrypoint: [sh, /mosquitto/config/start.sh]
    environment:
      MQTT_MONITOR_PASSWORD: ${MQTT_MONITOR_PASSWORD:?set it in .env}
      MQTT_SCADA_PASSWORD: ${MQTT_SCADA_PASSWORD:?set it in .env}
      MQTT_SITE_LOGINS: ${MQTT_SITE_LOGINS:?set it in .env}
    ports: ["1883:1883"]
    volumes: ["./mosquitto:/mosquitto/config:ro", "mosquitto:/mosquitto/data"]
    healthcheck:
      test: [CMD-SHELL, 'mosquitto_sub -u monitor -P "$$MQTT_MONITOR_PASSWORD" -t tunnelwatch/health -E']
      interval: 15s

  influxdb:
    <<: *service
    image: influxdb:2.7.12
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in .env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      DOCKER_INFLUXDB_INIT_ORG: tunnelwatch
      DOCKER_INFLUXDB_INIT_BUCKET: tunnelwatch
      INFLUXD_REPORTING_DISABLED: "true"
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    healthcheck:
      test: [CMD, influx, ping]
      interval: 15s

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    depends_on: { influxdb: { condition: service_healthy } }
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUX_URL: http://influxdb:8086
      INFLUX_DATABASE: tunnelwatch
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 15s

  monitor:
    <<: *tunnelwatch
    depends_on: { mosquitto: { condition: service_healthy } }
    entrypoint: [sh, -c]
    command:
      - >-
        exec tunnelwatch run /sites/*/site.toml --data /data --listen 0.0.0.0:8080
        --broker mqtt://mosquitto:1883 --influx http://influxdb:8086/tunnelwatch
    environment:
      MQTT_USERNAME: monitor
      MQTT_PASSWORD: ${MQTT_MONITOR_PASSWORD:?set it in .env}
      INFLUX_ORG: tunnelwatch
      INFLUX_TOKEN: ${INFLUX_TOKEN:?set it in .env}
      TUNNELWATCH_TOKEN: ${TUNNELWATCH_TOKEN:-}
      TUNNELWATCH_NOTIFY: ${TUNNELWATCH_NOTIFY:-}
      TUNNELWATCH_DIGEST_MINUTES: ${TUNNELWATCH_DIGEST_MINUTES:-}
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["store:/data", "./sites:/sites:ro"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/healthz')"]
      interval: 15s
      start_period: 60s

  simulator:
    <<: *tunnelwatch
    profiles: [simulator]
    restart: "no"
    depends_on: { monitor: { condition: service_healthy } }
    command: [publish, /sites/tianjin, --now, --broker, "mqtt://mosquitto:1883"]
    environment:
      MQTT_USERNAME: wujinglu
      MQTT_PASSWORD: ${SIMULATOR_PASSWORD:-}
    volumes: ["./sites:/sites:ro"]

volumes:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
  store:
