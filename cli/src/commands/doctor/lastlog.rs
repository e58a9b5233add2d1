//! Logs that are indexed by user ID, which our high IDs turn into huge sparse files.

use super::finding::{Check, Finding};
use super::system::unit_property;

const GIB: u64 = 1 << 30;
const LOGS: [&str; 3] = ["/var/log/lastlog", "/var/log/faillog", "/var/log/tallylog"];
const TRIM: &str = "systemctl enable --now djauth-lastlog.path && systemctl start djauth-lastlog";

pub fn check() -> Vec<Finding> {
    let mut check = Check::new("lastlog");
    for path in LOGS {
        let size = std::fs::metadata(path).map_or(0, |found| found.len() / GIB);
        if size == 0 {
            continue;
        }
        let detail = format!(
            "{path} is a sparse file of {size} GiB, because it is indexed by user ID. It takes \
             little space, but tar and other backup programs may read all of it"
        );
        let is_off = unit_property("djauth-lastlog.path", "ActiveState")
            .is_some_and(|state| state != "active");
        if is_off && !path.ends_with("tallylog") {
            check.warning(detail, TRIM);
        } else {
            check.warning(detail, format!("leave {path} out of backups, or give tar --sparse"));
        }
    }
    check.faults()
}
