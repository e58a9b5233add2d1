//! Reads a whole site from its database, as of one moment.

use std::collections::HashMap;

use super::{Access, Connection, DatabaseUrl, Engine, Link, Schema, Timeouts, Value, quote};
use crate::limits::{CATALOG_ENTRIES, USERS, check_count};
use crate::record::{all_active_note, custom_model_note};
use crate::{Catalog, ContentType, Error, Group, Permission, UserModel, Users};

/// From a row's ID to its position in the catalog, which also serves as its reference.
type Positions = HashMap<i64, u32>;

/// Streams every user of the site to `each`, and returns the rest.
pub fn read(url: &DatabaseUrl, model: &UserModel, each: Users) -> Result<Catalog, Error> {
    let mut connection = Connection::open(url, Access::ReadOnly, Timeouts::default())?;
    if connection.engine() == Engine::Mysql {
        // By default MySQL cuts a list off after 1,024 bytes.
        connection.batch("SET SESSION group_concat_max_len = 16777216")?;
    }
    connection.snapshot(|connection| {
        let schema = Schema::discover(connection, model)?;
        let mut catalog = Catalog::default();
        if schema.user_table != "auth_user" {
            catalog.notes.push(custom_model_note(&schema.user_table, &schema.username_column));
        }
        if !schema.has_is_active() {
            catalog.notes.push(all_active_note(&schema.user_table));
        }
        let permissions = read_permissions(connection, &mut catalog)?;
        let groups = read_groups(connection, &permissions, &mut catalog)?;

        let key = schema.field("u", "pk");
        let ids = |link: &Option<Link>, column| match link {
            Some(link) => id_list(connection.engine(), link, column, &key),
            None => "NULL".into(),
        };
        let sql = format!(
            "SELECT {}, {}, {} FROM {} u ORDER BY {key}",
            schema.user_columns("u"),
            ids(&schema.groups, "group_id"),
            ids(&schema.permissions, "permission_id"),
            quote(&schema.user_table),
        );
        let mut count = 0;
        connection.query(&sql, &[], |row| {
            count += 1;
            check_count(count, USERS, "users")?;
            let mut user = schema.user(row)?;
            user.groups = refs(&row[Schema::USER_COLUMNS], &groups)?;
            user.permissions = refs(&row[Schema::USER_COLUMNS + 1], &permissions)?;
            each(user)
        })?;
        Ok(catalog)
    })
}

fn read_permissions(
    connection: &mut Connection,
    catalog: &mut Catalog,
) -> Result<Positions, Error> {
    let content_type = |row: &[Value]| {
        Ok::<_, Error>(ContentType {
            app_label: row[0].text()?.into(),
            model: row[1].text()?.into(),
        })
    };
    connection.query(
        "SELECT app_label, model FROM django_content_type ORDER BY id",
        &[],
        |row| {
            catalog.content_types.push(content_type(row)?);
            check_count(catalog.content_types.len(), CATALOG_ENTRIES, "content types")
        },
    )?;
    let mut positions = Positions::new();
    let sql = "SELECT t.app_label, t.model, p.id, p.codename, p.name FROM auth_permission p
        JOIN django_content_type t ON t.id = p.content_type_id ORDER BY p.id";
    connection.query(sql, &[], |row| {
        let position = catalog.permissions.len() as u32;
        positions.insert(row[2].int()?, position);
        catalog.permissions.push(Permission {
            refs: vec![position],
            content_type: content_type(row)?,
            codename: row[3].text()?.into(),
            name: Some(row[4].text()?.into()),
        });
        check_count(catalog.permissions.len(), CATALOG_ENTRIES, "permissions")
    })?;
    Ok(positions)
}

fn read_groups(
    connection: &mut Connection,
    permissions: &Positions,
    catalog: &mut Catalog,
) -> Result<Positions, Error> {
    let link = Link { table: "auth_group_permissions".into(), user_column: "group_id".into() };
    let granted = id_list(connection.engine(), &link, "permission_id", "g.id");
    let mut positions = Positions::new();
    connection.query(
        &format!("SELECT g.id, g.name, {granted} FROM auth_group g ORDER BY g.id"),
        &[],
        |row| {
            let position = catalog.groups.len() as u32;
            positions.insert(row[0].int()?, position);
            catalog.groups.push(Group {
                refs: vec![position],
                name: row[1].text()?.into(),
                permissions: Some(refs(&row[2], permissions)?),
                gid: None,
            });
            check_count(catalog.groups.len(), CATALOG_ENTRIES, "groups")
        },
    )?;
    Ok(positions)
}

/// A subquery for the IDs that a row is linked to, joined by commas, so that one pass reads all.
fn id_list(engine: Engine, link: &Link, column: &str, owner: &str) -> String {
    let joined = match engine {
        Engine::Postgres => format!("string_agg(l.{column}::text, ',')"),
        Engine::Sqlite | Engine::Mysql => format!("group_concat(l.{column})"),
    };
    format!(
        "(SELECT {joined} FROM {} l WHERE l.{} = {owner})",
        quote(&link.table),
        quote(&link.user_column)
    )
}

/// A link to a deleted row, which only a database without foreign keys can hold, means nothing to
/// Django either.
fn refs(ids: &Value, positions: &Positions) -> Result<Vec<u32>, Error> {
    Ok(ids.text()?.split(',').filter_map(|id| positions.get(&id.parse().ok()?).copied()).collect())
}
