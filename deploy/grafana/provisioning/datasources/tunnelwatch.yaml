# Made by `tunnelwatch grafana generate`. Change the code, not this file.
apiVersion: 1
datasources:
- name: Tunnelwatch InfluxDB
  uid: tunnelwatch-influxdb
  type: influxdb
  access: proxy
  url: ${INFLUX_URL}
  jsonData:
    dbName: ${INFLUX_DATABASE}
    httpMode: POST
    timeInterval: 1m
    httpHeaderName1: Authorization
  secureJsonData:
    httpHeaderValue1: Token ${INFLUX_TOKEN}
