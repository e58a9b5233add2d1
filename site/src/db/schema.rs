//! Finds a site's user model among its tables.
//!
//! The other tables have fixed names: `auth_group`, `auth_group_permissions`, `auth_permission` and
//! `django_content_type`.

use zeroize::Zeroizing;

use super::columns::{self, Column, Tables};
use super::{Connection, Value, quote};
use crate::{Error, Key, User, UserModel, error::shown};

const AUTH_TABLES: [&str; 4] =
    ["auth_group", "auth_group_permissions", "auth_permission", "django_content_type"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyKind {
    Integer,
    /// The engine's own UUID type.
    Uuid,
    /// A UUID as 32 hexadecimal digits.
    UuidHex,
    Text,
}

/// A many-to-many table of the user model. Its other column is `group_id` or `permission_id`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub table: String,
    pub user_column: String,
}

/// Where a site keeps its users. Names are unquoted: pass them through [`quote`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema {
    pub user_table: String,
    pub key_column: String,
    pub key_kind: KeyKind,
    pub username_column: String,
    /// Absent from a model without `PermissionsMixin`.
    pub groups: Option<Link>,
    pub permissions: Option<Link>,
    tables: Tables,
}

impl Schema {
    /// How many columns [`Self::user_columns`] selects.
    pub const USER_COLUMNS: usize = 11;

    pub fn discover(connection: &mut Connection, model: &UserModel) -> Result<Self, Error> {
        let tables = columns::list(connection)?;
        if let Some(missing) = AUTH_TABLES.iter().find(|name| !tables.contains_key(**name)) {
            return Err(Error::Data(format!(
                "the database has no table {missing}, so it is not a migrated Django site; \
                 check its name, and that this role may read it"
            )));
        }
        let user_table = find_user_table(connection, &tables, model)?;
        let columns = &tables[&user_table];
        let key =
            columns.iter().find(|c| c.primary).or_else(|| columns.iter().find(|c| c.name == "id"));
        let key =
            key.ok_or_else(|| Error::Data(format!("{} has no primary key", shown(&user_table))))?;
        let link = |field, target| match find_link(&tables, &user_table, field, target) {
            // Reading on without it would take everyone out of their groups, also those that deny.
            None if has(columns, "is_superuser") => Err(Error::Data(format!(
                "the database has no table {}; check that this role may read it",
                shown(&format!("{user_table}_{field}"))
            ))),
            found => Ok(found),
        };
        let groups = link("groups", "group_id")?;
        let permissions = link("user_permissions", "permission_id")?;
        Ok(Self {
            key_column: key.name.clone(),
            key_kind: key_kind(key),
            username_column: find_username(&user_table, columns, model)?,
            groups,
            permissions,
            user_table,
            tables,
        })
    }

    /// Whether the database has this table or view.
    pub fn has_table(&self, table: &str) -> bool {
        self.tables.contains_key(table)
    }

    pub fn has_column(&self, table: &str, column: &str) -> bool {
        self.tables.get(table).is_some_and(|columns| has(columns, column))
    }

    /// Without such a column everyone is active, whatever the model's `is_active` property says.
    pub fn has_is_active(&self) -> bool {
        ["is_active", "active"].iter().any(|column| self.has_column(&self.user_table, column))
    }

    /// An SQL expression for one of Django's user fields, on the user table called `alias`. It is
    /// a constant where the model lacks the field.
    pub fn field(&self, alias: &str, field: &str) -> String {
        let exists = |column| self.has_column(&self.user_table, column);
        let column = match field {
            "pk" => &self.key_column,
            "username" => &self.username_column,
            _ if exists(field) => field,
            // Such a model has `is_active` as a property. Ignoring it would revive closed accounts.
            "is_active" if exists("active") => "active",
            "is_active" => return "(1 = 1)".into(),
            "is_staff" | "is_superuser" => return "(1 = 0)".into(),
            _ => return "NULL".into(),
        };
        format!("{alias}.{}", quote(column))
    }

    /// The select list whose rows [`Self::user`] reads.
    pub fn user_columns(&self, alias: &str) -> String {
        let fields: [&str; Self::USER_COLUMNS] = [
            "pk",
            "username",
            "password",
            "email",
            "first_name",
            "last_name",
            "is_active",
            "is_staff",
            "is_superuser",
            "last_login",
            "date_joined",
        ];
        fields.map(|field| self.field(alias, field)).join(", ")
    }

    /// Reads a row that starts with [`Self::user_columns`]. Groups and permissions stay empty.
    pub fn user(&self, row: &[Value]) -> Result<User, Error> {
        self.read_user(row).map_err(|error| match row.first().map(|key| self.key(key)) {
            Some(Ok(key)) => error.of_user(&key),
            _ => error,
        })
    }

    fn read_user(&self, row: &[Value]) -> Result<User, Error> {
        let Some(
            [key, name, password, email, first, last, active, staff, superuser, login, joined],
        ) = row.first_chunk()
        else {
            return Err(Error::Query("a row of users is too short".into()));
        };
        Ok(User {
            key: Some(self.key(key)?),
            username: match name {
                Value::Int(number) => number.to_string(),
                other => other.text()?.to_owned(),
            },
            password: Zeroizing::new(password.text()?.to_owned()),
            email: email.text()?.to_owned(),
            first_name: first.text()?.to_owned(),
            last_name: last.text()?.to_owned(),
            is_active: active.bool()?,
            is_staff: staff.bool()?,
            is_superuser: superuser.bool()?,
            last_login: login.time()?,
            date_joined: joined.time()?,
            ..User::default()
        })
    }

    /// Reads a cell that holds a user's key.
    pub fn key(&self, cell: &Value) -> Result<Key, Error> {
        match self.key_kind {
            KeyKind::Text => Ok(Key::Text(cell.text()?.to_owned())),
            _ => cell.key(),
        }
    }

    /// A user's key as a parameter, spelt as this database stores it.
    pub fn key_value(&self, key: &Key) -> Value {
        match (self.key_kind, key) {
            (KeyKind::Integer, Key::Int(number)) => Value::Int(*number),
            (KeyKind::UuidHex, Key::Text(text)) => Value::Text(text.replace('-', "")),
            _ => Value::Text(key.to_string()),
        }
    }
}

fn has(columns: &[Column], name: &str) -> bool {
    columns.iter().any(|column| column.name == name)
}

fn key_kind(column: &Column) -> KeyKind {
    match column.sql_type.as_str() {
        "uuid" => KeyKind::Uuid,
        "char(32)" => KeyKind::UuidHex,
        other if other.contains("int") => KeyKind::Integer,
        _ => KeyKind::Text,
    }
}

fn find_user_table(
    connection: &mut Connection,
    tables: &Tables,
    model: &UserModel,
) -> Result<String, Error> {
    let mut found: Vec<&String> = tables
        .iter()
        .filter(|(_, columns)| has(columns, "password") && has(columns, "last_login"))
        .map(|(name, _)| name)
        // The companion app's views show the user table's columns.
        .filter(|name| !name.starts_with("djauth_"))
        .collect();
    let names = |found: &[&String]| {
        found.iter().map(|name| name.escape_debug().to_string()).collect::<Vec<_>>()
    };
    if let Some(wanted) = &model.name {
        let table = wanted.replace('.', "_");
        let named = found.iter().find(|name| name.eq_ignore_ascii_case(&table));
        return named.map(|name| (*name).clone()).ok_or_else(|| {
            let others = names(&found).join(", ");
            Error::Data(format!(
                "there is no user table {}; these hold users: {others}",
                shown(&table)
            ))
        });
    }
    // History and audit tables copy the columns, but have no groups.
    let has_groups = |name: &&String| find_link(tables, name, "groups", "group_id").is_some();
    if found.iter().any(has_groups) {
        found.retain(has_groups);
    }
    // A site that changed its user model may have left an empty auth_user behind.
    if found.len() > 1
        && tables.contains_key("auth_user")
        && connection.rows("SELECT 1 FROM auth_user LIMIT 1", &[])?.is_empty()
    {
        found.retain(|name| *name != "auth_user");
    }
    match found[..] {
        [only] => Ok(only.clone()),
        [] => Err(Error::Data(
            "no table has the columns password and last_login, so there is no user model to read"
                .into(),
        )),
        _ => Err(Error::WhichModel(names(&found))),
    }
}

/// Django wants `USERNAME_FIELD` to be unique, which usually leaves one column.
fn find_username(table: &str, columns: &[Column], model: &UserModel) -> Result<String, Error> {
    if let Some(field) = &model.username_field {
        if field == "password" || !has(columns, field) {
            return Err(Error::Data(format!(
                "{} has no user name column {}",
                shown(table),
                shown(field)
            )));
        }
        return Ok(field.clone());
    }
    if table == "auth_user" && has(columns, "username") {
        return Ok("username".into());
    }
    let usual = |column: &Column| column.name == "username" || column.name == "email";
    let unique = |column: &Column| column.unique || column.primary;
    let tests: [&dyn Fn(&Column) -> bool; 3] = [
        &|column| usual(column) && unique(column),
        &|column| unique(column) && key_kind(column) == KeyKind::Text,
        &usual,
    ];
    let matching = tests.iter().map(|test| columns.iter().filter(|c| test(c)).collect::<Vec<_>>());
    let found = matching.into_iter().find(|found| !found.is_empty());
    match found.unwrap_or_else(|| columns.iter().collect())[..] {
        [only] => Ok(only.name.clone()),
        ref several => Err(Error::WhichUsername {
            model: shown(table),
            fields: several.iter().map(|column| column.name.escape_debug().to_string()).collect(),
        }),
    }
}

fn find_link(tables: &Tables, user_table: &str, field: &str, target: &str) -> Option<Link> {
    let full = format!("{user_table}_{field}");
    // Django cuts a name that is too long for the engine, and ends it with four digits of a hash.
    let shortened = |name: &str| {
        (63..=64).contains(&name.len())
            && full.len() > name.len()
            && name.as_bytes()[..name.len() - 4] == full.as_bytes()[..name.len() - 4]
    };
    tables.iter().filter(|(name, _)| **name == full || shortened(name)).find_map(
        |(name, columns)| {
            let mut others = columns.iter().filter(|c| c.name != target && c.name.ends_with("_id"));
            match (others.next(), others.next()) {
                (Some(user), None) if has(columns, target) => {
                    Some(Link { table: name.clone(), user_column: user.name.clone() })
                }
                _ => None,
            }
        },
    )
}
