-- The keys that messages carried and we did not use. A name that could be a plate is starred out before it gets here.
CREATE TABLE unused_fields (
    site TEXT NOT NULL,
    feed TEXT NOT NULL,
    field TEXT NOT NULL,
    messages INTEGER NOT NULL,
    PRIMARY KEY (site, feed, field)
) WITHOUT ROWID;

-- Whether a vehicle drove towards lower positions. A report that does not say has NULL.
ALTER TABLE passages ADD COLUMN reverse INTEGER NOT NULL DEFAULT 0;
ALTER TABLE reports ADD COLUMN reverse INTEGER;
DROP INDEX each_report_once;
CREATE UNIQUE INDEX each_report_once ON reports (
    site, time_ms, id, lane, kind, updated, has_plate, is_addendum,
    ifnull(our_way, -1), ifnull(speed_kmh, -1), ifnull(reverse, -1)
);

-- Keyed hashes of the plate and the half minute, by which a vehicle that is logged twice counts once. 0 if it was unread.
ALTER TABLE passages ADD COLUMN mark INTEGER NOT NULL DEFAULT 0;
ALTER TABLE reports ADD COLUMN mark INTEGER NOT NULL DEFAULT 0;

-- Until now `pn` could only be a mass. From here on it is the particle number, and the mass is `pn_mass`.
UPDATE evidence SET packed = with_pn_as_mass(packed) WHERE site IN (SELECT site FROM results WHERE quantity = 'pn');
DELETE FROM checkpoints WHERE site IN (SELECT site FROM results WHERE quantity = 'pn');
UPDATE results SET quantity = 'pn_mass' || substr(quantity, 3) WHERE quantity IN ('pn', 'pn_per_fuel');

-- The checks of the instruments, for each period. They outlive the raw rows.
CREATE TABLE inspections (
    site TEXT NOT NULL,
    holds_from_hour INTEGER NOT NULL,
    end_hour INTEGER NOT NULL,  -- of the days that were inspected
    settings TEXT NOT NULL,
    state TEXT NOT NULL,        -- of those days' inputs
    packed BLOB NOT NULL,
    plots BLOB NOT NULL,
    PRIMARY KEY (site, holds_from_hour)
);

-- The findings that the doubts sent to InfluxDB go by.
CREATE TABLE faults (site TEXT PRIMARY KEY, packed BLOB NOT NULL);

-- What each hour tells of single vehicles. The estimates go with the raw rows, and the steps stay for their alerts.
CREATE TABLE singles (
    site TEXT NOT NULL,
    hour INTEGER NOT NULL,
    sightings BLOB NOT NULL,
    estimates BLOB,
    PRIMARY KEY (site, hour)
);

-- A busy road's gross emitters are listed apart, so that they bury no other alert.
CREATE INDEX alerts_apart ON alerts (site, json_extract(alert, '$.kind') = 'gross_emitter', ended_ms);

-- With remember_vehicles_days: the reads of large and unidentified vehicles, each with a keyed hash of its plate.
CREATE TABLE visits (
    site TEXT NOT NULL,
    time_ms INTEGER NOT NULL,  -- as stamped
    id TEXT NOT NULL,
    lane TEXT NOT NULL,
    pseudonym INTEGER NOT NULL,
    is_report INTEGER NOT NULL,
    received_ms INTEGER NOT NULL,
    PRIMARY KEY (site, time_ms, id, lane, pseudonym)
) WITHOUT ROWID;
