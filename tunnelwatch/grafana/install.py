"""Getting the dashboards and rules into Grafana: as provisioning files, or through its API."""

import json
from pathlib import Path
from typing import Any

import yaml

from ingest.errors import InputError, OutageError
from ingest.secrets import secret
from tunnelwatch.grafana.dashboards import dashboards
from tunnelwatch.grafana.queries import SOURCE_UID
from tunnelwatch.grafana.rules import FOLDER, FOLDER_UID, GROUP, INTERVAL_S, rule_group

_GENERATED = "# Made by `tunnelwatch grafana generate`. Change the code, not this file.\n"


def data_source(
    url: str, database: str, token: str | None, username: str | None = None, password: str | None = None
) -> dict[str, Any]:
    source: dict[str, Any] = {
        "name": "Tunnelwatch InfluxDB",
        "uid": SOURCE_UID,
        "type": "influxdb",
        "access": "proxy",
        "url": url,
    }
    options = {"dbName": database, "httpMode": "POST", "timeInterval": "1m"}
    if token:
        return source | {
            "jsonData": options | {"httpHeaderName1": "Authorization"},
            "secureJsonData": {"httpHeaderValue1": f"Token {token}"},
        }
    return (
        source
        | {"jsonData": options}
        | ({"user": username, "secureJsonData": {"password": password}} if username else {})
    )


def provisioning_files() -> dict[str, str]:
    """By path. Grafana fills in the variables from its environment."""
    provider = {
        "name": FOLDER,
        "folder": FOLDER,
        "folderUid": FOLDER_UID,
        "type": "file",
        "options": {"path": "/etc/grafana/dashboards"},
    }
    api_only = ("folderUID", "orgID", "ruleGroup")
    rules = [{key: value for key, value in rule.items() if key not in api_only} for rule in rule_group()["rules"]]
    documents = {
        "datasources": {"datasources": [data_source("${INFLUX_URL}", "${INFLUX_DATABASE}", "${INFLUX_TOKEN}")]},
        "dashboards": {"providers": [provider]},
        "alerting": {
            "groups": [{"orgId": 1, "name": GROUP, "folder": FOLDER, "interval": f"{INTERVAL_S}s", "rules": rules}]
        },
    }
    files = {
        f"provisioning/{kind}/tunnelwatch.yaml": _GENERATED
        + yaml.safe_dump({"apiVersion": 1, **document}, sort_keys=False, width=200)
        for kind, document in documents.items()
    }
    return files | {
        f"dashboards/{uid}.json": json.dumps(board, indent=1, ensure_ascii=False) + "\n"
        for uid, board in dashboards().items()
    }


def generate(out: Path) -> None:
    try:
        for name, text in provisioning_files().items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (out / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{out}: cannot write here ({error.strerror}). Give --out a folder you can write to."
        ) from error


def push(grafana_url: str, influx_url: str, database: str) -> None:
    """Everything has a fixed uid, so pushing again replaces it."""
    try:
        from grafana_client.api import GrafanaApi
        from grafana_client.client import GrafanaClientError, GrafanaException
    except ImportError as error:
        raise InputError("grafana push needs the extra 'grafana'. Install it with: pip install '.[grafana]'") from error
    token, username, password = map(secret, ("GRAFANA_TOKEN", "GRAFANA_USERNAME", "GRAFANA_PASSWORD"))
    if (
        not grafana_url.startswith(("http://", "https://"))
        or "@" in grafana_url
        or not (token or (username and password))
    ):
        raise InputError(
            "give --url as http://HOST:PORT, and set GRAFANA_TOKEN, or GRAFANA_USERNAME and GRAFANA_PASSWORD."
        )
    api: Any = GrafanaApi.from_url(grafana_url, token or (str(username), str(password)), timeout=30)

    def exists(get: Any, uid: str) -> bool:
        try:
            get(uid)
        except GrafanaClientError as error:
            if error.status_code != 404:
                raise
            return False
        return True

    source = data_source(influx_url, database, *map(secret, ("INFLUX_TOKEN", "INFLUX_USERNAME", "INFLUX_PASSWORD")))
    try:
        if exists(api.datasource.get_datasource_by_uid, SOURCE_UID):
            api.datasource.update_datasource_by_uid(SOURCE_UID, source)
        else:
            api.datasource.create_datasource(source)
        if not exists(api.folder.get_folder, FOLDER_UID):
            api.folder.create_folder(FOLDER, FOLDER_UID)
        for board in dashboards().values():
            api.dashboard.update_dashboard({"dashboard": board, "folderUid": FOLDER_UID, "overwrite": True})
        api.alertingprovisioning.update_rule_group(FOLDER_UID, GROUP, rule_group(), disable_provenance=True)
    except GrafanaClientError as error:
        raise InputError(
            f"{grafana_url}: Grafana answered {error.status_code}: {error.message}. The login needs the Admin role."
        ) from None
    except (GrafanaException, OSError) as error:
        raise OutageError(
            f"{grafana_url}: Grafana failed or does not answer ({type(error).__name__}). Push again when it is up."
        ) from None
