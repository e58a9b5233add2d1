"""The change feed: each transaction that matters to hosts adds one row to `djauth_change`.

Hosts poll that small table. A counter in one row would make the site's writers wait for each
other, and NOTIFY reaches neither a standby nor a client of a transaction pooler.
"""

from typing import Any

from .layout import DEFINER, OPEN_TABLES, Layout, literal, name_bucket, quote

NOTE = """
CREATE OR REPLACE FUNCTION djauth_note_change() RETURNS trigger LANGUAGE plpgsql {definer} AS $$
DECLARE
    newest bigint;
BEGIN
    IF current_setting('djauth.noted', true) = txid_current()::text THEN
        RETURN NULL;
    END IF;
    IF TG_LEVEL = 'ROW' AND TG_OP = 'UPDATE' THEN
        -- save() writes every column, and each login writes last_login.
        IF NOT EXISTS (
            SELECT FROM to_jsonb(OLD) was, to_jsonb(NEW) is_now, unnest(ARRAY[{columns}]) name
            WHERE was -> name IS DISTINCT FROM is_now -> name
        ) THEN
            RETURN NULL;
        END IF;
    ELSIF TG_LEVEL = 'ROW' THEN
        -- Any other new user matters only once a row in another table gives them something.
        IF to_jsonb(NEW) -> 'is_superuser' = 'false' THEN
            RETURN NULL;
        END IF;
    END IF;
    PERFORM set_config('djauth.noted', txid_current()::text, true);
    INSERT INTO {schema}.djauth_change DEFAULT VALUES RETURNING id INTO newest;
    IF mod(newest, 32) = 0 THEN
        BEGIN
            DELETE FROM {schema}.djauth_change WHERE id IN (
                SELECT id FROM {schema}.djauth_change WHERE id < newest - 32 FOR UPDATE SKIP LOCKED
            );
        EXCEPTION WHEN serialization_failure THEN
            NULL;  -- Tidying up must not fail the site's transaction.
        END;
    END IF;
    RETURN NULL;
END $$
"""

GIVE_ID = """
CREATE OR REPLACE FUNCTION djauth_give_id() RETURNS trigger LANGUAGE plpgsql {definer} AS $$
BEGIN
    INSERT INTO {schema}.djauth_unixid (user_id)
    SELECT u.{key} FROM {users} u WHERE u.{key} = NEW.{key}
    AND NOT EXISTS (SELECT FROM {schema}.djauth_unixid WHERE user_id = NEW.{key})
    ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$
"""


def install(cursor: Any, layout: Layout) -> None:
    cursor.execute("CREATE TABLE IF NOT EXISTS djauth_change (id bigserial PRIMARY KEY)")
    columns = ", ".join(map(literal, layout.columns))
    cursor.execute(NOTE.format(definer=DEFINER, schema=layout.schema, columns=columns))
    cursor.execute("REVOKE ALL ON FUNCTION djauth_note_change FROM PUBLIC")

    def trigger(name: str, table: str, definition: str) -> None:
        # Making one locks the table, so leave alone those that exist.
        cursor.execute(
            "SELECT FROM pg_trigger WHERE tgname = %s AND tgrelid = %s::regclass", [name, table]
        )
        if not cursor.rowcount:
            cursor.execute(definition.format(name=name, table=table))
            if name != "djauth_give_id":
                # Also on a logical replica, and under session_replication_role = replica.
                cursor.execute(f"ALTER TABLE {table} ENABLE ALWAYS TRIGGER {name}")

    def noting(events: str, level: str) -> str:
        return (
            f"CREATE TRIGGER {{name}} AFTER {events} ON {{table}} "
            f"FOR EACH {level} EXECUTE FUNCTION djauth_note_change()"
        )

    trigger("djauth_user_written", layout.users, noting("INSERT OR UPDATE", "ROW"))
    trigger("djauth_changed", layout.users, noting("DELETE OR TRUNCATE", "STATEMENT"))
    links = (layout.groups.table, layout.permissions.table)
    for table in (*OPEN_TABLES, *links, "djauth_sshkey", "djauth_hostrole"):
        trigger(
            "djauth_changed", table, noting("INSERT OR UPDATE OR DELETE OR TRUNCATE", "STATEMENT")
        )
    if not layout.integer_keys:
        cursor.execute(GIVE_ID.format(definer=DEFINER, **vars(layout)))
        cursor.execute("REVOKE ALL ON FUNCTION djauth_give_id FROM PUBLIC")
        # At commit, so that the IDs in a fixture come first.
        trigger(
            "djauth_give_id",
            layout.users,
            "CREATE CONSTRAINT TRIGGER {name} AFTER INSERT ON {table} INITIALLY DEFERRED "
            "FOR EACH ROW EXECUTE FUNCTION djauth_give_id()",
        )
    add_indexes(cursor, layout)


def add_indexes(cursor: Any, layout: Layout) -> None:
    """Without these, each host would scan the whole user table after each change."""
    indexes = {
        "djauth_superusers": f"({layout.key}) WHERE is_superuser",
        "djauth_name_buckets": f"(({name_bucket(f'{layout.username}::text')}))",
    }
    for name, definition in indexes.items():
        cursor.execute("SELECT to_regclass(%s) IS NULL", [name])
        if cursor.fetchone()[0]:
            cursor.execute(f"CREATE INDEX {quote(name)} ON {layout.users} {definition}")
            cursor.execute(f"ANALYZE {layout.users}")


def uninstall(cursor: Any) -> None:
    cursor.execute("DROP FUNCTION IF EXISTS djauth_note_change, djauth_give_id CASCADE")
    cursor.execute("DROP INDEX IF EXISTS djauth_superusers, djauth_name_buckets")
    cursor.execute("DROP TABLE IF EXISTS djauth_change")
