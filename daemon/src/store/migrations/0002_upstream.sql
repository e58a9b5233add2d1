-- What the follower of a Django site remembers.

-- One row, from the first sync on.
CREATE TABLE upstream (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    -- Moves with each write to followed records, so that the follower notices a restored backup.
    changed_at INTEGER NOT NULL,
    synced_at INTEGER NOT NULL,
    -- By these two a host knows its site: the time of its first migration, and digests of its
    -- first users' keys and join dates, with spaces between them.
    founded_at INTEGER,
    witnesses TEXT NOT NULL,
    -- How far PostgreSQL's log had come at `url`. A standby that is not there yet is not read.
    url TEXT NOT NULL,
    log_position INTEGER
) STRICT;

-- Whom each followed uid was given to. A row outlives its user: a site that is restored from a
-- backup hands its newest keys out again.
CREATE TABLE upstream_users (
    uid INTEGER PRIMARY KEY,
    site_key TEXT NOT NULL,
    username TEXT NOT NULL,
    joined_at INTEGER
) STRICT;

CREATE TABLE upstream_deleted_groups (gid INTEGER PRIMARY KEY, name TEXT NOT NULL) STRICT;

-- The permissions that came from the site, and so may go with it.
CREATE TABLE upstream_permissions (
    permission_id INTEGER PRIMARY KEY REFERENCES permissions ON DELETE CASCADE
) STRICT;
