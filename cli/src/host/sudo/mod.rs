//! What sudo, or sudo-rs, says that a user may run.

mod listing;
pub mod policy;

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub use listing::{Entry, Listing};

use super::account::Account;
use super::system::program;

pub const SUDOERS: &str = "/etc/sudoers";

pub struct Sudo {
    program: PathBuf,
    lines: Vec<policy::Line>,
    /// Each user or `%group` that a rule names, with the rule's file.
    grantees: BTreeSet<(String, String)>,
}

impl Sudo {
    /// `None` if it is not installed.
    pub fn find() -> Option<Self> {
        // One that was installed by hand comes first in everyone's PATH.
        let program = program("/usr/local/bin/sudo").or_else(|| program("sudo"))?;
        let lines = policy::lines(Path::new(SUDOERS));
        let named = |line: &policy::Line| {
            line.grantees().into_iter().map(|name| (name, line.file.clone())).collect::<Vec<_>>()
        };
        Some(Self { program, grantees: lines.iter().flat_map(named).collect(), lines })
    }

    /// Only root may ask. Fails with sudo's own complaint.
    pub fn list(&self, account: &Account) -> Result<Listing, String> {
        let mut command = Command::new(&self.program);
        command.args(["-n", "-l", "-U", &account.name]).env("LC_ALL", "C").env("COLUMNS", "100000");
        let output = command.stdin(Stdio::null()).output().map_err(|error| error.to_string())?;
        let text = String::from_utf8_lossy(&output.stdout);
        let complaint = String::from_utf8_lossy(&output.stderr);
        // Versions differ in where they say no, and with which exit status.
        let says_no =
            |text: &str| text.contains("is not allowed to") || text.contains("may not run");
        if !text.contains("may run the following") && !says_no(&text) && !says_no(&complaint) {
            return Err(complaint.trim().into());
        }
        let now = jiff::Timestamp::now().strftime("%Y%m%d%H%M%SZ").to_string();
        let mut listing = Listing::parse(&text, self.defaults_for(account), &now);
        let exempt = listing.value("exempt_group");
        if exempt.is_some_and(|exempt| account.group_names().any(|name| name == exempt)) {
            listing.entries.iter_mut().for_each(|entry| entry.needs_password = false);
        }
        Ok(listing)
    }

    /// From the files, since sudo-rs lists no `Defaults`.
    fn defaults_for(&self, account: &Account) -> Vec<String> {
        let lines = self.lines.iter().filter_map(policy::Line::defaults);
        let applying = lines.filter(|(users, _)| {
            users.is_empty() || users.iter().any(|user| is_named(account, user))
        });
        applying.flat_map(|(_, settings)| settings).collect()
    }

    /// The names in rules that stand for the account, each with its file.
    pub fn grantees_of(&self, account: &Account) -> Vec<&(String, String)> {
        self.grantees.iter().filter(|(name, _)| is_named(account, name)).collect()
    }

    /// Asks once for all the accounts that rules know by the same names, since there may be a
    /// hundred thousand. Those that no rule names are asked about too: a rule can be for ALL.
    pub fn list_each<'a>(
        &self,
        accounts: impl Iterator<Item = &'a Account>,
    ) -> Result<Vec<(Vec<&'a Account>, Listing)>, String> {
        let mut classes = HashMap::<_, Vec<_>>::new();
        for account in accounts {
            let excluded = self.lines.iter().flat_map(policy::Line::exclusions);
            let excluded: Vec<_> = excluded.filter(|name| is_named(account, name)).collect();
            classes.entry((self.grantees_of(account), excluded)).or_default().push(account);
        }
        let mut classes: Vec<_> = classes.into_values().collect();
        classes.sort_by_key(|accounts| &accounts[0].name);
        classes
            .into_iter()
            .map(|accounts| self.list(accounts[0]).map(|found| (accounts, found)))
            .collect()
    }
}

/// sudo ignores case.
fn is_named(account: &Account, grantee: &str) -> bool {
    let is = |wanted: &str, id: u32, name: &str| match wanted.strip_prefix('#') {
        Some(number) => number.parse() == Ok(id),
        None => wanted.eq_ignore_ascii_case(name),
    };
    match grantee.strip_prefix('%') {
        Some(group) => account.groups.iter().any(|(gid, name)| is(group, *gid, name)),
        None => grantee == "ALL" || is(grantee, account.uid, &account.name),
    }
}
