//! Takes access from some users, and reads no others. It is the change that is most urgent.

use super::Report;
use super::users::without_access;
use crate::error::Result;
use crate::store::users::{self, select_users};
use crate::store::{Sql, Tx};

// A state has the grants of only those groups that somebody in it belongs to.
const DROP_IDLE_GRANTS: &str = "DELETE FROM group_grants WHERE group_id IN (
    SELECT group_id FROM user_groups own WHERE user_id = ?1 AND NOT EXISTS (
        SELECT 1 FROM user_groups WHERE group_id = own.group_id AND user_id != ?1))";

/// None, with nothing written, if the host has no such user. Only a whole view can say why.
pub fn remove(tx: &Tx, keys: &[String]) -> Result<Option<Report>> {
    let sql = select_users!("WHERE site_key = ? AND is_active");
    let found = keys.iter().map(|key| tx.one(sql, [key], users::from_row));
    let Some(leaving) = found.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
    let mut report = Report::default();
    for user in leaving {
        users::save(tx, &without_access(&user))?;
        tx.run(DROP_IDLE_GRANTS, [user.id])?;
        for table in ["user_grants", "user_groups", "ssh_keys"] {
            tx.run(&format!("DELETE FROM {table} WHERE user_id = ?"), [user.id])?;
        }
        report.dropped_a_hash = true;
        report.user("revoke_access", &user);
    }
    Ok(Some(report))
}
