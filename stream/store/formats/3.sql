-- The keys that messages carried and we did not use. A name that could be a plate is starred out before it gets here.
CREATE TABLE unused_fields (
    site TEXT NOT NULL,
    feed TEXT NOT NULL,
    field TEXT NOT NULL,
    messages INTEGER NOT NULL,
    PRIMARY KEY (site, feed, field)
) WITHOUT ROWID;
