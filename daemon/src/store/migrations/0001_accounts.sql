-- Times are microseconds since 1970, UTC. A `site_key` marks a record that follows a Django site.
-- A `unix_key` is the `unix_name` with case and compatibility forms folded; users and groups share
-- that one name space, because each user has a private group.

CREATE TABLE users (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    username TEXT NOT NULL UNIQUE,
    password TEXT NOT NULL,
    first_name TEXT NOT NULL DEFAULT '',
    last_name TEXT NOT NULL DEFAULT '',
    email TEXT NOT NULL DEFAULT '',
    is_staff INTEGER NOT NULL DEFAULT 0,
    is_active INTEGER NOT NULL DEFAULT 1,
    is_superuser INTEGER NOT NULL DEFAULT 0,
    last_login INTEGER,
    date_joined INTEGER NOT NULL,
    unix_name TEXT,
    unix_key TEXT UNIQUE,
    -- An administrator chose or cleared the unix_name, so a rename leaves it alone.
    unix_name_pinned INTEGER NOT NULL DEFAULT 0,
    uid INTEGER NOT NULL UNIQUE CHECK (uid > 0),
    -- The private group.
    gid INTEGER NOT NULL CHECK (gid > 0),
    home TEXT,
    -- NULL is the config's default.
    shell TEXT,
    expires_at INTEGER,
    must_change_password INTEGER NOT NULL DEFAULT 0,
    site_key TEXT,
    CHECK ((unix_name IS NULL) = (unix_key IS NULL)),
    CHECK (unix_name IS NULL OR home IS NOT NULL)
) STRICT;
CREATE UNIQUE INDEX users_by_site_key ON users (site_key) WHERE site_key IS NOT NULL;

CREATE TABLE groups (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,
    unix_name TEXT,
    unix_key TEXT UNIQUE,
    gid INTEGER NOT NULL UNIQUE CHECK (gid > 0),
    site_key TEXT UNIQUE,
    CHECK ((unix_name IS NULL) = (unix_key IS NULL))
) STRICT;

CREATE TABLE content_types (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    app_label TEXT NOT NULL CHECK (instr(app_label, '.') = 0),
    model TEXT NOT NULL,
    UNIQUE (app_label, model)
) STRICT;

CREATE TABLE permissions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    content_type_id INTEGER NOT NULL REFERENCES content_types ON DELETE CASCADE,
    codename TEXT NOT NULL,
    name TEXT NOT NULL,
    UNIQUE (codename, content_type_id)
) STRICT;

CREATE TABLE user_groups (
    user_id INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
    group_id INTEGER NOT NULL REFERENCES groups ON DELETE CASCADE,
    PRIMARY KEY (user_id, group_id)
) STRICT, WITHOUT ROWID;
CREATE INDEX user_groups_by_group ON user_groups (group_id);

-- An empty `obj` is Django's ordinary grant. Any other is for the object backend.
CREATE TABLE user_grants (
    user_id INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
    permission_id INTEGER NOT NULL REFERENCES permissions ON DELETE CASCADE,
    obj TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (user_id, permission_id, obj)
) STRICT, WITHOUT ROWID;
CREATE INDEX user_grants_by_permission ON user_grants (permission_id);

CREATE TABLE group_grants (
    group_id INTEGER NOT NULL REFERENCES groups ON DELETE CASCADE,
    permission_id INTEGER NOT NULL REFERENCES permissions ON DELETE CASCADE,
    obj TEXT NOT NULL DEFAULT '',
    PRIMARY KEY (group_id, permission_id, obj)
) STRICT, WITHOUT ROWID;
CREATE INDEX group_grants_by_permission ON group_grants (permission_id);

-- What was ever handed out. These rows outlive their owners, so that nothing is handed out twice.
CREATE TABLE used_uids (uid INTEGER PRIMARY KEY) STRICT;
CREATE TABLE used_gids (gid INTEGER PRIMARY KEY) STRICT;
CREATE TABLE used_homes (home TEXT PRIMARY KEY, uid INTEGER NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE retired_names (unix_key TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;
-- Where the search for a free ID goes on, for each range that the config has named.
CREATE TABLE id_counters (first INTEGER PRIMARY KEY, next INTEGER NOT NULL) STRICT;

CREATE TRIGGER user_added AFTER INSERT ON users BEGIN
    INSERT INTO used_uids VALUES (new.uid) ON CONFLICT DO NOTHING;
    INSERT INTO used_gids VALUES (new.gid) ON CONFLICT DO NOTHING;
    INSERT INTO used_homes SELECT new.home, new.uid WHERE new.home IS NOT NULL ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER user_moved AFTER UPDATE OF home ON users WHEN new.home IS NOT NULL BEGIN
    INSERT INTO used_homes VALUES (new.home, new.uid) ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER user_renamed AFTER UPDATE OF unix_key ON users
WHEN old.unix_key IS NOT NULL AND old.unix_key IS NOT new.unix_key BEGIN
    INSERT INTO retired_names VALUES (old.unix_key) ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER user_deleted AFTER DELETE ON users WHEN old.unix_key IS NOT NULL BEGIN
    INSERT INTO retired_names VALUES (old.unix_key) ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER group_added AFTER INSERT ON groups BEGIN
    INSERT INTO used_gids VALUES (new.gid) ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER group_renamed AFTER UPDATE OF unix_key ON groups
WHEN old.unix_key IS NOT NULL AND old.unix_key IS NOT new.unix_key BEGIN
    INSERT INTO retired_names VALUES (old.unix_key) ON CONFLICT DO NOTHING;
END;
CREATE TRIGGER group_deleted AFTER DELETE ON groups WHEN old.unix_key IS NOT NULL BEGIN
    INSERT INTO retired_names VALUES (old.unix_key) ON CONFLICT DO NOTHING;
END;

CREATE TABLE ssh_keys (
    user_id INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
    fingerprint TEXT NOT NULL,
    algorithm TEXT NOT NULL,
    base64 TEXT NOT NULL,
    comment TEXT NOT NULL,
    added_at INTEGER NOT NULL,
    PRIMARY KEY (user_id, fingerprint)
) STRICT, WITHOUT ROWID;

CREATE TABLE totp (
    user_id INTEGER PRIMARY KEY REFERENCES users ON DELETE CASCADE,
    secret BLOB NOT NULL,
    confirmed INTEGER NOT NULL DEFAULT 0,
    -- The newest time step that was accepted. No code up to it works again.
    last_step INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE recovery_codes (
    user_id INTEGER NOT NULL REFERENCES totp ON DELETE CASCADE,
    digest TEXT NOT NULL,
    PRIMARY KEY (user_id, digest)
) STRICT, WITHOUT ROWID;

-- By name and not by ID, so that an unknown name is treated like a known one.
CREATE TABLE failures (
    username TEXT NOT NULL,
    source TEXT NOT NULL,
    count INTEGER NOT NULL,
    last_at INTEGER NOT NULL,
    PRIMARY KEY (username, source)
) STRICT, WITHOUT ROWID;

CREATE TABLE sessions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    -- Of the token, so that the database holds nothing that works as a session.
    digest TEXT NOT NULL UNIQUE,
    user_id INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
    backend TEXT NOT NULL,
    auth_hash TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
) STRICT;
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

-- The newest is the secret key; the others are its fallbacks.
CREATE TABLE secret_keys (id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL) STRICT;

INSERT INTO content_types (app_label, model)
VALUES ('auth', 'permission'), ('auth', 'group'), ('auth', 'user'), ('djauth', 'host');

WITH verbs (verb) AS (VALUES ('add'), ('change'), ('delete'), ('view'))
INSERT INTO permissions (content_type_id, codename, name)
SELECT id, verb || '_' || model, 'Can ' || verb || ' ' || model
FROM content_types, verbs WHERE app_label = 'auth' ORDER BY id, verb;

WITH own (codename, name) AS (VALUES ('login', 'Can log in to hosts'), ('sudo', 'Can use sudo on hosts'))
INSERT INTO permissions (content_type_id, codename, name)
SELECT id, codename, name FROM content_types, own WHERE app_label = 'djauth' ORDER BY codename;

-- What the last import's source said of each record, so that the next one applies only what has
-- changed there. A row outlives its user or group, which a repeated import must not bring back.
CREATE TABLE imported_users (
    username TEXT PRIMARY KEY,
    user_id INTEGER NOT NULL,
    -- These two tell the user from a later one of the same name.
    source_key TEXT,
    joined_second INTEGER,
    -- Eight bytes of digest for each field.
    fields BLOB NOT NULL,
    -- JSON arrays of this host's IDs.
    groups TEXT NOT NULL,
    permissions TEXT NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE imported_groups (
    name TEXT PRIMARY KEY,
    group_id INTEGER NOT NULL,
    permissions TEXT NOT NULL
) STRICT, WITHOUT ROWID;
