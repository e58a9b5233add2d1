-- What keeps a right with its person when a name or an ID changes hands.

-- Who last had a Unix name that nobody has now. The gid is 0 for a local account, and NULL where an
-- earlier version did not record it. A NULL row for a name in use says that the name changed hands
-- before anything checked the host's files.
CREATE TABLE former_owners (unix_key TEXT PRIMARY KEY, gid INTEGER) STRICT, WITHOUT ROWID;
INSERT INTO former_owners SELECT unix_key, NULL FROM retired_names;

-- Users and groups that wait for a name which the host's files still have. `why` is for messages.
CREATE TABLE withheld_names (gid INTEGER PRIMARY KEY, unix_name TEXT NOT NULL, why TEXT NOT NULL) STRICT;

-- A random number for each gid that is handed out from now on. It tells a restore whether a backup
-- means the same account by that ID. A user's is added by `users::insert`.
CREATE TABLE id_tokens (gid INTEGER PRIMARY KEY, token INTEGER NOT NULL) STRICT;

CREATE TRIGGER owner_user_added AFTER INSERT ON users BEGIN
    DELETE FROM former_owners WHERE unix_key = new.unix_key;
END;
CREATE TRIGGER owner_user_renamed AFTER UPDATE OF unix_key ON users
WHEN old.unix_key IS NOT new.unix_key BEGIN
    INSERT INTO former_owners SELECT old.unix_key, old.gid WHERE old.unix_key IS NOT NULL
        ON CONFLICT DO UPDATE SET gid = excluded.gid;
    DELETE FROM former_owners WHERE unix_key = new.unix_key;
END;
CREATE TRIGGER owner_user_deleted AFTER DELETE ON users BEGIN
    INSERT INTO former_owners SELECT old.unix_key, old.gid WHERE old.unix_key IS NOT NULL
        ON CONFLICT DO UPDATE SET gid = excluded.gid;
    DELETE FROM withheld_names WHERE gid = old.gid;
END;
CREATE TRIGGER owner_group_added AFTER INSERT ON groups BEGIN
    INSERT INTO id_tokens VALUES (new.gid, random()) ON CONFLICT DO NOTHING;
    DELETE FROM former_owners WHERE unix_key = new.unix_key;
END;
CREATE TRIGGER owner_group_renamed AFTER UPDATE OF unix_key ON groups
WHEN old.unix_key IS NOT new.unix_key BEGIN
    INSERT INTO former_owners SELECT old.unix_key, old.gid WHERE old.unix_key IS NOT NULL
        ON CONFLICT DO UPDATE SET gid = excluded.gid;
    DELETE FROM former_owners WHERE unix_key = new.unix_key;
END;
CREATE TRIGGER owner_group_deleted AFTER DELETE ON groups BEGIN
    INSERT INTO former_owners SELECT old.unix_key, old.gid WHERE old.unix_key IS NOT NULL
        ON CONFLICT DO UPDATE SET gid = excluded.gid;
    DELETE FROM withheld_names WHERE gid = old.gid;
END;

-- Imported users and groups that a restore took away. The next import gives them back their own.
CREATE TABLE undone_users (
    username TEXT PRIMARY KEY,
    source_key TEXT,
    joined_second INTEGER,
    uid INTEGER NOT NULL,
    gid INTEGER NOT NULL,
    unix_name TEXT,
    unix_name_pinned INTEGER NOT NULL,
    home TEXT
) STRICT, WITHOUT ROWID;
CREATE TABLE undone_groups (name TEXT PRIMARY KEY, gid INTEGER NOT NULL, unix_name TEXT) STRICT, WITHOUT ROWID;

-- Codes that were used. These rows outlive the authenticator, which a restore may bring back.
CREATE TABLE used_recovery_codes (digest TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;
CREATE TABLE used_totp_steps (user_id INTEGER PRIMARY KEY, last_step INTEGER NOT NULL) STRICT;
CREATE TRIGGER totp_removed AFTER DELETE ON totp BEGIN
    INSERT INTO used_totp_steps VALUES (old.user_id, old.last_step)
        ON CONFLICT DO UPDATE SET last_step = max(last_step, excluded.last_step);
END;
-- A code that goes while its authenticator stays was used.
CREATE TRIGGER recovery_code_used AFTER DELETE ON recovery_codes
WHEN EXISTS (SELECT 1 FROM totp WHERE user_id = old.user_id) BEGIN
    INSERT INTO used_recovery_codes VALUES (old.digest) ON CONFLICT DO NOTHING;
END;
