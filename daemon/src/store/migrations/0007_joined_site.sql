-- The rule came from the site that the host has joined, and goes with it.
ALTER TABLE sudo_rules ADD COLUMN is_followed INTEGER NOT NULL DEFAULT 0;

-- The site's last order to end each user's sessions. `at` is by the site's clock.
CREATE TABLE site_kicks (uid INTEGER PRIMARY KEY, at INTEGER NOT NULL, is_done INTEGER NOT NULL) STRICT;
CREATE INDEX upstream_users_by_site_key ON upstream_users (site_key);

-- Since when `sudoers_entries` has known of every line in djauth's sudoers file. One row at most.
CREATE TABLE sudoers_known (id INTEGER PRIMARY KEY CHECK (id = 1), since INTEGER NOT NULL) STRICT;
