-- Times are milliseconds, and hours are whole hours, since 1970 UTC.

CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE sites (
    site TEXT PRIMARY KEY,
    settings TEXT NOT NULL,  -- the site file as JSON
    wall_ms INTEGER          -- how far the wall clock has run, for a site that reports in real time
) WITHOUT ROWID;

CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    site TEXT NOT NULL,
    feed TEXT NOT NULL,
    field TEXT NOT NULL,
    UNIQUE (site, feed, field)
);

-- The value is part of the key: a repeat is one row, and two values for one time both stay.
CREATE TABLE readings (
    series INTEGER NOT NULL REFERENCES series,
    time_ms INTEGER NOT NULL,
    value REAL NOT NULL,
    PRIMARY KEY (series, time_ms, value)
) WITHOUT ROWID;

CREATE TABLE passages (
    site TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    id TEXT NOT NULL,
    lane TEXT NOT NULL,
    kind TEXT NOT NULL,      -- fuel, weight class, category and standard, separated by tabs
    speed_kmh REAL,
    PRIMARY KEY (site, time_ms, id, lane)
) WITHOUT ROWID;

CREATE TABLE feeds (
    site TEXT NOT NULL,
    feed TEXT NOT NULL,
    messages INTEGER NOT NULL,
    rejected INTEGER NOT NULL,
    last_reason TEXT,
    latest_ms INTEGER,       -- the newest stamp in the last message that brought anything new
    received_ms INTEGER,     -- when that arrived
    PRIMARY KEY (site, feed)
) WITHOUT ROWID;

CREATE TABLE rejections (
    id INTEGER PRIMARY KEY,
    received_ms INTEGER NOT NULL,
    site TEXT NOT NULL,
    feed TEXT NOT NULL,
    reason TEXT NOT NULL,
    payload TEXT NOT NULL
);

-- A row for each hour with any input. Its results are out of date while computed < revision.
CREATE TABLE hours (
    site TEXT NOT NULL,
    hour INTEGER NOT NULL,
    revision INTEGER NOT NULL DEFAULT 1,
    computed INTEGER NOT NULL DEFAULT 0,
    vehicles REAL,
    hddv_share REAL,
    PRIMARY KEY (site, hour)
) WITHOUT ROWID;
CREATE INDEX outdated_hours ON hours (site, hour) WHERE computed < revision;

CREATE TABLE results (
    site TEXT NOT NULL,
    hour INTEGER NOT NULL,
    segment TEXT NOT NULL,
    quantity TEXT NOT NULL,
    method TEXT NOT NULL,
    value REAL,
    low REAL,
    high REAL,
    flag TEXT NOT NULL,
    minutes REAL,
    final_ms REAL NOT NULL,
    PRIMARY KEY (site, hour, segment, quantity, method)
) WITHOUT ROWID;

-- What the trackers learn from the hour: zlib over MessagePack of (key, shape, little-endian doubles).
CREATE TABLE evidence (
    site TEXT NOT NULL,
    hour INTEGER NOT NULL,
    packed BLOB NOT NULL,
    PRIMARY KEY (site, hour)
);

CREATE TABLE alerts (
    id TEXT NOT NULL,
    site TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    alert TEXT NOT NULL,     -- JSON
    withdrawn INTEGER NOT NULL,
    acknowledged_ms INTEGER,
    announced INTEGER NOT NULL,
    PRIMARY KEY (site, id)
) WITHOUT ROWID;

-- A channel is 'mqtt', or a hash of a notification's address: the address may hold a secret.
CREATE TABLE alert_channels (channel TEXT PRIMARY KEY) WITHOUT ROWID;

-- Ids are never used twice: a row may be replaced while it is being sent. Alerts have no key.
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, channel TEXT NOT NULL, key TEXT, payload BLOB NOT NULL);
CREATE INDEX outbox_by_channel ON outbox (channel, id);
CREATE INDEX outbox_by_key ON outbox (channel, key);
