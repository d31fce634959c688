import json
import re
import shutil

import jsonschema
import pandas as pd
import yaml

from testbed.servers import ROOT, cli, shared
from tunnelwatch.grafana.dashboards import dashboards
from tunnelwatch.grafana.install import provisioning_files
from tunnelwatch.grafana.rules import rule_group

SHIPPED = ROOT / "deploy" / "grafana"


def values_of(key, document):
    if isinstance(document, dict):
        yield from [document[key]] if key in document else []
        document = list(document.values())
    for each in document if isinstance(document, list) else []:
        yield from values_of(key, each)


def test_the_shipped_files_are_current():
    shipped = {str(path.relative_to(SHIPPED)): path.read_text(encoding="utf-8") for path in SHIPPED.rglob("*.*")}
    assert shipped == provisioning_files(), "run: tunnelwatch grafana generate --out deploy/grafana"


def test_they_follow_grafanas_schemas():
    board, alerting = (
        json.loads(shared(f"tables/grafana/{name}.jsonschema.json").read_text()) for name in ("dashboard", "alerting")
    )
    # Grafana takes any value in these two places, which the schema's generator has written as "object".
    board["definitions"]["DynamicConfigValue"]["properties"]["value"] = {}
    board["definitions"]["MatcherConfig"]["properties"]["options"] = {}
    documents = [(board, each) for each in dashboards().values()] + [
        (alerting | {"$ref": "#/definitions/RuleGroup"}, rule_group())
    ]
    assert [
        f"{each.json_path}: {each.message[:200]}"
        for schema, document in documents
        for each in jsonschema.Draft7Validator(schema).iter_errors(document)
    ] == []


def test_every_data_source_is_provisioned_and_no_data_is_a_fault():
    (source,) = yaml.safe_load((SHIPPED / "provisioning/datasources/tunnelwatch.yaml").read_text())["datasources"]
    documents = [dashboards(), rule_group()]
    used = {each["uid"] for each in values_of("datasource", documents)} | set(values_of("datasourceUid", documents))
    assert used == {source["uid"], "__expr__"}
    assert {each["noDataState"] for each in rule_group()["rules"]} == {"Alerting"}


def test_every_query_returns_data_after_a_replay(tmp_path, simulated, influxd):
    folder = shutil.copytree(simulated, tmp_path / "campaign")
    with (folder / "site.toml").open("a") as site:
        site.write('[[alerts.thresholds]]\nquantity = "nox"\nabove = 400\n[alerts.gross_emitters]\ntimes_mean = 2\n')
    for path in (each for name in ("inlet", "middle", "outlet") for each in folder.glob(f"{name}.csv*")):
        pd.read_csv(path).eval("pn_cm3 = 1000 * pm25_ugm3").to_csv(path, index=False)
    assert cli("replay", folder, "--out", tmp_path / "out", "--influx", influxd.address).returncode == 0
    filled = {"timeFilter": "time >= '2017-08-03' AND time < '2017-08-09'", "__interval": "10m"}
    filled |= {"site": "wujinglu", "segment": "whole", "method": "transit"}
    queries = {each for each in values_of("query", [dashboards(), rule_group()]) if each.startswith(("SELECT", "SHOW"))}
    assert len(queries) > 25

    def has_data(query, quantity):
        rows = influxd.rows(re.sub(r"\$(\w+)", lambda name: (filled | {"quantity": quantity})[name[1]], query))
        tags = re.findall(r'"(\w+)"', query.partition("GROUP BY")[2])
        return any(value is not None for row in rows for name, value in row.items() if name not in ("time", *tags))

    assert [each for each in queries if not any(has_data(each, name) for name in ("nox", "co2", "pn"))] == []


def test_pushing_twice_creates_once_and_then_updates(fake_http, monkeypatch):
    def answer(request):
        created = {each.path for each in fake_http.requests if each.method == "POST"}
        missing = request.method == "GET" and not any(request.path.startswith(path) for path in created)
        return (404, {"message": "Not found"}) if missing else (200, {})

    fake_http.answer = answer
    monkeypatch.setenv("GRAFANA_TOKEN", "grafana-secret")
    monkeypatch.setenv("INFLUX_TOKEN", "influx-secret")
    for _ in range(2):
        done = cli("grafana", "push", "--url", fake_http.url, "--influx", "http://127.0.0.1:8086/tunnel")
        assert (done.returncode, "secret" in done.stdout + done.stderr) == (0, False), done.stderr
    same = [*["POST /api/dashboards/db"] * 4, "PUT /api/v1/provisioning/folder/tunnelwatch/rule-groups/tunnelwatch"]
    changes = [each for each in fake_http.requests if each.method != "GET"]
    assert [f"{each.method} {each.path}" for each in changes] == [
        *("POST /api/datasources", "POST /api/folders", *same),
        *("PUT /api/datasources/uid/tunnelwatch-influxdb", *same),
    ]
    assert {each.headers["Authorization"] for each in changes} == {"Bearer grafana-secret"}
    assert json.loads(changes[0].body)["secureJsonData"] == {"httpHeaderValue1": "Token influx-secret"}
