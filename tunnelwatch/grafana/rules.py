"""Alert rules. They watch the monitor from outside, so no data, and a failed query, are faults."""

from typing import Any

from grafana_foundation_sdk.builders import alerting
from grafana_foundation_sdk.models.alerting import RelativeTimeRange

from tunnelwatch.grafana.queries import SOURCE_UID, Raw, as_json, influxql

FOLDER_UID, FOLDER, GROUP = "tunnelwatch", "Tunnelwatch", "tunnelwatch"
INTERVAL_S = 60
_LOOK_BACK_S = 2 * 3600  # hourly instruments move a site's clock only that often
_EXPRESSION = {"type": "__expr__", "uid": "__expr__"}


def rule_group() -> dict[str, Any]:
    rules = [
        _rule(
            "critical",
            "A critical alert is open",
            'last("critical_alerts") FROM "health" WHERE $timeFilter GROUP BY "site"',
            "gt",
            0,
        ),
        _rule(
            "silent",
            "A feed is silent",
            'last("silent") FROM "feeds" WHERE $timeFilter GROUP BY "site", "feed"',
            "gt",
            0,
        ),
        # Looking back a week keeps a site that has stopped in the answer, as zeros, beside those that go on.
        _rule(
            "results",
            "A site gives no results",
            'count("value") FROM "rolling" WHERE "ok" = true AND $timeFilter GROUP BY time(2h), "site" fill(0)',
            "lt",
            1,
            look_back_s=7 * 86_400,
            pending="2h",
        ),
    ]
    return as_json(alerting.RuleGroup(GROUP).folder_uid(FOLDER_UID).interval(INTERVAL_S).rules(list(rules)))


def _rule(
    name: str, title: str, select: str, test: str, bound: float, look_back_s: int = _LOOK_BACK_S, pending: str = "2m"
) -> alerting.Rule:
    def step(ref: str, source: str, model: Raw, seconds: int = 0) -> alerting.Query:
        return (
            alerting.Query(ref)
            .datasource_uid(source)
            .relative_time_range(RelativeTimeRange(from_val=seconds, to=0))
            .model(model)
        )

    latest = Raw(refId="B", datasource=_EXPRESSION, type="reduce", expression="A", reducer="last")
    judged = Raw(
        refId="C",
        datasource=_EXPRESSION,
        type="threshold",
        expression="B",
        conditions=[{"evaluator": {"type": test, "params": [bound]}}],
    )
    steps = [
        step("A", SOURCE_UID, influxql(f"SELECT {select}"), look_back_s),
        step("B", "__expr__", latest),
        step("C", "__expr__", judged),
    ]
    rule = alerting.Rule(title).uid(f"tunnelwatch-{name}").folder_uid(FOLDER_UID).rule_group(GROUP).org_id(1)
    rule.queries(list(steps)).condition("C").for_val(pending).no_data_state("Alerting").exec_err_state("Alerting")
    return rule.annotations({"summary": title + " at {{ $labels.site }}, or the monitor has stopped writing."})
