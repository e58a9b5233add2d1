-- Whom each name in the config stands for, so that a restriction outlasts a rename, and a right
-- does not pass to a name's next owner. `id` is a uid or a gid, as `kind` says.
CREATE TABLE bindings (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    id INTEGER NOT NULL,
    PRIMARY KEY (kind, id, name)
) STRICT, WITHOUT ROWID;
CREATE INDEX bindings_by_name ON bindings (kind, name);

-- Who was last in a group that the config restricts. The rows count once the group is gone.
CREATE TABLE restricted_members (
    gid INTEGER NOT NULL,
    uid INTEGER NOT NULL,
    PRIMARY KEY (gid, uid)
) STRICT, WITHOUT ROWID;
CREATE INDEX restricted_members_by_uid ON restricted_members (uid);

-- A site's group has its rows from each sync, as the host does not copy all of its members.
CREATE TRIGGER restricted_group_deleted BEFORE DELETE ON groups
WHEN EXISTS (SELECT 1 FROM bindings WHERE kind = 'restricted_group' AND id = old.gid) BEGIN
    DELETE FROM restricted_members WHERE gid = old.gid AND old.site_key IS NULL;
    INSERT INTO restricted_members (gid, uid)
    SELECT old.gid, uid FROM user_groups JOIN users ON id = user_id WHERE group_id = old.id
    ON CONFLICT DO NOTHING;
END;
