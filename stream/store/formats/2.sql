-- The settings that results depend on, without their defaults. The id is their fingerprint.
CREATE TABLE settings (id TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO settings SELECT fingerprint(settings), essentials(settings) FROM sites;

-- Which settings govern which hours. A period lasts until the next begins.
CREATE TABLE periods (
    site TEXT NOT NULL,
    first_hour INTEGER NOT NULL,
    settings TEXT NOT NULL REFERENCES settings,
    PRIMARY KEY (site, first_hour)
) WITHOUT ROWID;
INSERT INTO periods SELECT site, 0, fingerprint(settings) FROM sites;

-- What made the hour's results. Only version 0.1.0 wrote format 1.
ALTER TABLE hours ADD COLUMN settings TEXT REFERENCES settings;
ALTER TABLE hours ADD COLUMN version TEXT;
UPDATE hours SET settings = (SELECT settings FROM periods WHERE site = hours.site), version = '0.1.0' WHERE computed > 0;

-- The raw rows of earlier hours are deleted, so their results can no longer change.
ALTER TABLE sites ADD COLUMN sealed_before INTEGER NOT NULL DEFAULT 0;

-- When the alert stopped mattering; the end of time while it is open.
ALTER TABLE alerts ADD COLUMN ended_ms INTEGER;
UPDATE alerts SET ended_ms = coalesce(json_extract(alert, '$.cleared_ms'), CASE WHEN withdrawn THEN time_ms END, 1 << 62);
CREATE INDEX alerts_by_end ON alerts (site, ended_ms);

-- The trackers, having learnt every hour before this one. Only a short cut: any row may be deleted.
CREATE TABLE checkpoints (
    site TEXT NOT NULL,
    before_hour INTEGER NOT NULL,
    made_by TEXT NOT NULL,
    packed BLOB NOT NULL,
    PRIMARY KEY (site, before_hour)
);

-- Every topic that the session with the broker may be subscribed to.
INSERT INTO meta SELECT 'topics', ifnull(group_concat('tunnelwatch/' || site || '/#', char(10)), '') FROM sites;

-- From cameras that report one vehicle several times. The whole row is its key, so a repeat is one row.
CREATE TABLE reports (
    site TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    id TEXT NOT NULL,
    lane TEXT NOT NULL,
    kind TEXT NOT NULL,
    speed_kmh REAL,
    updated REAL NOT NULL,   -- orders the reports of one vehicle
    has_plate INTEGER NOT NULL,
    our_way INTEGER,
    is_addendum INTEGER NOT NULL
);
CREATE UNIQUE INDEX each_report_once
    ON reports (site, time_ms, id, lane, kind, updated, has_plate, is_addendum, ifnull(our_way, -1), ifnull(speed_kmh, -1));

-- A species keeps its name as written. As with readings, two values for one sample both stay.
CREATE TABLE samples (
    site TEXT NOT NULL,
    station TEXT NOT NULL,
    start_ms INTEGER NOT NULL,
    end_ms INTEGER NOT NULL,
    name TEXT NOT NULL,
    unit TEXT NOT NULL,
    value REAL NOT NULL,
    below INTEGER NOT NULL,
    PRIMARY KEY (site, start_ms, end_ms, station, name, unit, value, below)
) WITHOUT ROWID;

-- The air and traffic of a sample's interval, as MessagePack. It holds while its hours' revisions give `state`.
CREATE TABLE sample_contexts (
    site TEXT NOT NULL,
    start_ms INTEGER NOT NULL,
    end_ms INTEGER NOT NULL,
    state TEXT NOT NULL,
    packed BLOB NOT NULL,
    PRIMARY KEY (site, start_ms, end_ms)
);
