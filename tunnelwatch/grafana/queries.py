"""InfluxQL queries for the SDK, which has no builder for them."""

import json
from typing import Any

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

SOURCE_UID = "tunnelwatch-influxdb"
SOURCE = DataSourceRef(type_val="influxdb", uid=SOURCE_UID)


class Raw(Builder[Dataquery]):
    def __init__(self, **model: Any) -> None:
        self._model = model

    def build(self) -> Dataquery:
        return UnknownDataquery(self._model)


def influxql(query: str, *, ref: str = "A", layout: str = "time_series", **more: Any) -> Raw:
    return Raw(refId=ref, datasource=SOURCE.to_json(), query=query, rawQuery=True, resultFormat=layout, **more)


def as_json(builder: Builder[Any]) -> dict[str, Any]:
    built: dict[str, Any] = json.loads(JSONEncoder(sort_keys=True).encode(builder.build()))
    return built
