"""Where well-known devices put things in their payloads. A site's own settings go on top of these."""

from ingest.config.sources import Topic

PRESETS = {
    "telegraf": Topic(rows="metrics", values="fields", time=("timestamp",)),
    # GeoJSON and CSIJSON
    "campbell": Topic(
        rows="properties.observations|data", names="properties.observationNames|head.fields|fields", values="vals"
    ),
    "frigate": Topic(
        topic=("frigate/events", "frigate/tracked_object_update"),
        values="after",
        time=("after.start_time|timestamp",),
        fields={
            "id": "id",
            "plate": "recognized_license_plate.0|recognized_license_plate|plate",
            "confidence": "recognized_license_plate.1|recognized_license_plate_score|score",
            "updated": "frame_time|timestamp",
            "category": "label",
        },
        where={"after.label": ("car", "truck", "bus", "motorcycle", "school_bus", "garbage_truck")},
        addenda={"type": ("lpr",)},
        unless={"false_positive": (True,)},
        several_reports=True,
    ),
    "plate_recognizer": Topic(
        rows="data.results",
        time=("data.timestamp",),
        fields={"plate": "plate", "confidence": "score", "direction": "direction", "category": "vehicle.type"},
        where={"data.results": ("*",)},
    ),
    "openalpr": Topic(
        rows="results",
        time=("epoch_start|epoch_time",),
        time_format="epoch_ms",
        fields={
            "plate": "best_plate_number|best_plate.plate|plate",
            "confidence": "best_confidence|best_plate.confidence|confidence",
            "direction": "travel_direction",
            "updated": "epoch_end|epoch_time",
        },
        where={"data_type": ("alpr_group", "alpr_results")},
        full_confidence=100,
    ),
    "axis": Topic(
        values="message.data",
        time=("capture_timestamp|capture_ts",),
        fields={
            "id": "carID",
            "lane": "camera_info.SerialNumber",  # each camera numbers its own vehicles
            "plate": "plateUTF8|plateASCII|plateText|text",
            "confidence": "plateConfidence",
            "direction": "carMoveDirection",
            "category": "vehicle_info.type",
        },
        where={"carState": ("new", "update", "lost")},
        several_reports=True,
    ),
}
