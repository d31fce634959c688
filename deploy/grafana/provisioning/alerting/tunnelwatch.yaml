# Made by `tunnelwatch grafana generate`. Change the code, not this file.
apiVersion: 1
groups:
- orgId: 1
  name: tunnelwatch
  folder: Tunnelwatch
  interval: 60s
  rules:
  - annotations:
      summary: A critical alert is open at {{ $labels.site }}, or the monitor has stopped writing.
    condition: C
    data:
    - datasourceUid: tunnelwatch-influxdb
      model:
        datasource:
          type: influxdb
          uid: tunnelwatch-influxdb
        query: SELECT last("critical_alerts") FROM "health" WHERE $timeFilter GROUP BY "site"
        rawQuery: true
        refId: A
        resultFormat: time_series
      refId: A
      relativeTimeRange:
        from: 7200
        to: 0
    - datasourceUid: __expr__
      model:
        datasource:
          type: __expr__
          uid: __expr__
        expression: A
        reducer: last
        refId: B
        type: reduce
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        datasource:
          type: __expr__
          uid: __expr__
        expression: B
        refId: C
        type: threshold
      refId: C
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: Alerting
    for: 2m
    noDataState: Alerting
    title: A critical alert is open
    uid: tunnelwatch-critical
  - annotations:
      summary: A feed is silent at {{ $labels.site }}, or the monitor has stopped writing.
    condition: C
    data:
    - datasourceUid: tunnelwatch-influxdb
      model:
        datasource:
          type: influxdb
          uid: tunnelwatch-influxdb
        query: SELECT last("silent") FROM "feeds" WHERE $timeFilter GROUP BY "site", "feed"
        rawQuery: true
        refId: A
        resultFormat: time_series
      refId: A
      relativeTimeRange:
        from: 7200
        to: 0
    - datasourceUid: __expr__
      model:
        datasource:
          type: __expr__
          uid: __expr__
        expression: A
        reducer: last
        refId: B
        type: reduce
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 0
            type: gt
        datasource:
          type: __expr__
          uid: __expr__
        expression: B
        refId: C
        type: threshold
      refId: C
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: Alerting
    for: 2m
    noDataState: Alerting
    title: A feed is silent
    uid: tunnelwatch-silent
  - annotations:
      summary: A site gives no results at {{ $labels.site }}, or the monitor has stopped writing.
    condition: C
    data:
    - datasourceUid: tunnelwatch-influxdb
      model:
        datasource:
          type: influxdb
          uid: tunnelwatch-influxdb
        query: SELECT count("value") FROM "rolling" WHERE "ok" = true AND $timeFilter GROUP BY time(2h), "site" fill(0)
        rawQuery: true
        refId: A
        resultFormat: time_series
      refId: A
      relativeTimeRange:
        from: 604800
        to: 0
    - datasourceUid: __expr__
      model:
        datasource:
          type: __expr__
          uid: __expr__
        expression: A
        reducer: last
        refId: B
        type: reduce
      refId: B
      relativeTimeRange:
        from: 0
        to: 0
    - datasourceUid: __expr__
      model:
        conditions:
        - evaluator:
            params:
            - 1
            type: lt
        datasource:
          type: __expr__
          uid: __expr__
        expression: B
        refId: C
        type: threshold
      refId: C
      relativeTimeRange:
        from: 0
        to: 0
    execErrState: Alerting
    for: 2h
    noDataState: Alerting
    title: A site gives no results
    uid: tunnelwatch-results
