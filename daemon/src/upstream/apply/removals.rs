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

pub fn remove(tx: &Tx, keys: &[String]) -> Result<Report> {
    let mut report = Report::default();
    for key in keys {
        let sql = select_users!("WHERE site_key = ? AND is_active");
        let Some(user) = tx.one(sql, [key], users::from_row)? else { continue };
        users::save(tx, &without_access(&user))?;
        tx.run(DROP_IDLE_GRANTS, [user.id])?;
        for table in ["user_grants", "user_groups", "ssh_keys"] {
            tx.run(&format!("DELETE FROM {table} WHERE user_id = ?"), [user.id])?;
        }
        report.dropped_a_hash = true;
        report.user("revoke_access", &user);
    }
    Ok(report)
}
