-- The options that restrict an ssh key, as in authorized_keys, and who may lift them.
ALTER TABLE ssh_keys ADD COLUMN options TEXT NOT NULL DEFAULT '';
ALTER TABLE ssh_keys ADD COLUMN options_set_by TEXT NOT NULL DEFAULT 'owner'
    CHECK (options_set_by IN ('owner', 'staff', 'administrator'));
