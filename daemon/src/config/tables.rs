//! Every config key and its default. `djauth.example.toml` explains them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use djauth_hashers::{Hasher, validation};
use serde::Deserialize;

use crate::mail::MailConfig;
use crate::rules::backends::BackendName;
use crate::rules::fields::UsernameValidator;
use crate::upstream::UpstreamConfig;

macro_rules! tables {
    ($($name:ident { $($key:ident: $type:ty $(= $default:expr)?),+ $(,)? })+) => {$(
        #[derive(Clone, Debug, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            $(pub $key: $type,)+
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: tables!(@default $($default)?),)+ }
            }
        }
    )+};
    (@default) => { Default::default() };
    (@default $default:expr) => { $default };
}

tables! {
    Config {
        access: Access,
        accounts: Accounts,
        auth: Auth,
        callers: Callers,
        deny: Deny,
        lockout: Lockout,
        mail: MailConfig,
        passwords: Passwords,
        remote_user: RemoteUser,
        sessions: Sessions,
        totp: Totp,
        upstream: UpstreamConfig,
    }

    Access {
        login_permission: String = "djauth.login".into(),
        sudo_permission: String = "djauth.sudo".into(),
        login_groups: Vec<String>,
        sudo_groups: Vec<String>,
        hostname: String = system_hostname(),
        non_login_services: Vec<String> = ["atd", "cron", "crond", "systemd-user"].map(String::from).into(),
        services: BTreeMap<String, String>,
        local_groups: BTreeMap<String, String>,
    }

    Accounts {
        first_uid: u32 = 1_900_000_000,
        first_gid: u32 = 2_000_000_000,
        home_base: String = "/home".into(),
        shell: String = "/bin/bash".into(),
        staff_may_name_users: bool,
    }

    Auth {
        backends: Vec<BackendName> = vec![BackendName::Model, BackendName::Object],
        username_validator: UsernameValidator,
    }

    Callers { pam: Vec<String>, auth: Vec<String>, remote_user: Vec<String> }

    Deny { users: Vec<String>, groups: Vec<String> }

    Lockout { max_failures: u32 = 10, duration_seconds: u32 = 900 }

    Passwords {
        hasher: Hasher,
        max_concurrent_hashes: usize = std::thread::available_parallelism().map_or(1, usize::from).min(4),
        rules: validation::Rules,
    }

    RemoteUser {
        create_unknown_user: bool = true,
        strip_realms: Vec<String>,
        strip_domains: Vec<String>,
        strip_dn_bases: Vec<String>,
        lowercase: bool,
        default_groups: Vec<String>,
        hook: Option<PathBuf>,
        hook_timeout_seconds: u32 = 5,
    }

    Sessions { lifetime_seconds: u32 = 14 * 24 * 60 * 60 }

    Totp { services: Vec<String>, groups: Vec<String>, sudo_remember_seconds: u32 = 900 }
}

fn system_hostname() -> String {
    nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into_owned()
}

impl Access {
    /// The object that grants for this host alone are made on.
    pub fn host_object(&self) -> String {
        format!("host:{}", self.hostname)
    }
}

impl Config {
    /// The groups whose membership decides something by the config alone.
    pub fn named_groups(&self) -> impl Iterator<Item = &String> {
        let Self { access, deny, totp, remote_user, .. } = self;
        [
            &access.login_groups,
            &access.sudo_groups,
            &deny.groups,
            &totp.groups,
            &remote_user.default_groups,
        ]
        .into_iter()
        .flatten()
    }

    pub fn names_group(&self, name: &str) -> bool {
        self.named_groups().any(|named| named == name)
    }
}
