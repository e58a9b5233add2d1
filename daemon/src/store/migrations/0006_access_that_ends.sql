-- A grant or a membership counts only before its `expires_at`. NULL is never.
ALTER TABLE user_groups ADD COLUMN expires_at INTEGER;
ALTER TABLE user_grants ADD COLUMN expires_at INTEGER;
ALTER TABLE group_grants ADD COLUMN expires_at INTEGER;
CREATE INDEX user_groups_by_end ON user_groups (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX user_grants_by_end ON user_grants (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX group_grants_by_end ON group_grants (expires_at) WHERE expires_at IS NOT NULL;

-- `commands` has one on each line. `local_run_as` is the name that `run_as` had in /etc/passwd.
CREATE TABLE sudo_rules (
    name TEXT PRIMARY KEY,
    commands TEXT NOT NULL,
    run_as INTEGER NOT NULL,
    local_run_as TEXT,
    needs_password INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- What djauth's sudoers file may give to whom. A row is stored before the file gets the rule, and
-- has `withdrawn_at` once the file is known to be without it.
CREATE TABLE sudoers_entries (
    uid INTEGER NOT NULL,
    terms TEXT NOT NULL,
    withdrawn_at INTEGER,
    PRIMARY KEY (uid, terms)
) STRICT, WITHOUT ROWID;

-- Under access.end_sessions, those who had access when their sessions were last considered.
CREATE TABLE admitted_uids (uid INTEGER PRIMARY KEY) STRICT;

-- Every range of subordinate IDs that was ever handed out.
CREATE TABLE subordinate_ids (start INTEGER PRIMARY KEY, uid INTEGER NOT NULL) STRICT;
CREATE INDEX subordinate_ids_by_uid ON subordinate_ids (uid);

-- Their processes outlive them.
CREATE TABLE deleted_users (uid INTEGER PRIMARY KEY, username TEXT NOT NULL, unix_name TEXT) STRICT;
CREATE TRIGGER deleted_user_kept AFTER DELETE ON users BEGIN
    INSERT INTO deleted_users VALUES (old.uid, old.username, old.unix_name)
        ON CONFLICT DO UPDATE SET username = excluded.username, unix_name = excluded.unix_name;
END;

-- Who may enrol a first authenticator by themselves. `digest` is that of their enrolment code. It
-- is NULL for someone who has just removed their own, and needs no code.
CREATE TABLE totp_invitations (
    user_id INTEGER PRIMARY KEY REFERENCES users ON DELETE CASCADE,
    digest TEXT,
    expires_at INTEGER NOT NULL
) STRICT;

-- Whether the user began the enrolment, and not somebody who manages them.
ALTER TABLE totp ADD COLUMN is_own_enrolment INTEGER NOT NULL DEFAULT 1;

-- A JSON array of the fingerprints that a list of people had for the user.
ALTER TABLE imported_users ADD COLUMN ssh_keys TEXT NOT NULL DEFAULT '[]';
