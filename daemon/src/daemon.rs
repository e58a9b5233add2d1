//! The state that every call shares.

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::RwLock;

use crate::config::{Config, ConfigFile};
use crate::config_names;
use crate::error::Result;
use crate::host_files::HostFiles;
use crate::local::LocalFiles;
use crate::login::{Bookkeeping, HashQueue, Lockouts, UsedCodes};
use crate::metrics::Metrics;
use crate::model::{Subject, User};
use crate::rules::bindings::Kind;
use crate::signals::Signals;
use crate::store::{self, Host, Store, Tx};
use crate::time::Time;
use crate::upstream::Upstream;

pub struct Paths {
    pub config: ConfigFile,
    pub state_dir: PathBuf,
    pub runtime_dir: PathBuf,
    pub syslog_socket: PathBuf,
    pub etc_dir: PathBuf,
}

pub struct Daemon {
    pub paths: Paths,
    pub started_at: Time,
    config: RwLock<Arc<Config>>,
    local: LocalFiles,
    files: Arc<HostFiles>,
    pub store: Store,
    pub hashes: HashQueue,
    pub lockouts: Lockouts,
    pub codes: UsedCodes,
    pub bookkeeping: Bookkeeping,
    pub signals: Signals,
    pub metrics: Metrics,
    pub upstream: Upstream,
}

impl Daemon {
    pub fn open(paths: Paths, config: Config) -> Result<Arc<Self>> {
        let store = Store::open(&paths.state_dir)?;
        Ok(Arc::new(Self {
            started_at: Time::now(),
            local: LocalFiles::open(&paths.etc_dir)?,
            files: Arc::new(HostFiles::new(&paths.etc_dir)),
            hashes: HashQueue::new(config.passwords.max_concurrent_hashes),
            lockouts: Lockouts::new(store.read(store::failures::load)?),
            codes: UsedCodes::default(),
            bookkeeping: Bookkeeping::default(),
            signals: Signals::new(paths.syslog_socket.clone())?,
            metrics: Metrics::default(),
            upstream: Upstream::new(&store)?,
            config: RwLock::new(Arc::new(config)),
            store,
            paths,
        }))
    }

    pub fn config(&self) -> Arc<Config> {
        self.config.read().clone()
    }

    /// The config, and the local accounts as of at most a second ago.
    pub fn host(&self) -> Host {
        Host { config: self.config(), local: self.local.get(), files: self.files.clone() }
    }

    pub fn fresh_host(&self) -> Result<Host> {
        Ok(Host { config: self.config(), local: self.local.refresh()?, files: self.files.clone() })
    }

    /// Whether the user follows a site whose copy is too old to trust.
    pub fn is_stale(&self, host: &Host, user: &User) -> bool {
        user.is_followed() && self.upstream.is_too_stale(host, Time::now())
    }

    /// Whether the user may act on this host at all, whatever their permissions.
    pub fn is_in_good_standing(&self, host: &Host, subject: &Subject) -> bool {
        let user = &subject.user;
        user.is_active
            && host.local.unix_name_of(user).is_some()
            && !user.has_expired(Time::now())
            && !host.config.deny.lists(subject)
            && !self.is_stale(host, user)
    }

    /// One transaction. It returns once the change is durable and visible through NSS.
    pub async fn write<T>(&self, work: impl FnOnce(&Tx) -> Result<T>) -> Result<T> {
        self.store.write(|| self.fresh_host(), work).await
    }

    /// Brings the snapshot in step with the config and the local accounts.
    pub async fn publish(&self) -> Result<()> {
        self.write(|_| Ok(())).await
    }

    /// Takes up the config file if it is good. Calls under way finish with the old one.
    /// Each name in `accept` stands from now on only for whoever has it now.
    pub async fn reload(&self, accept: &[String]) -> Result<Vec<String>> {
        let config = tokio::task::block_in_place(|| self.paths.config.load())?;
        let mut warnings = Vec::new();
        if config.passwords.max_concurrent_hashes != self.hashes.capacity {
            warnings.push("passwords.max_concurrent_hashes changes at the next restart".into());
        }
        *self.config.write() = Arc::new(config);
        if let Err(error) = self.publish().await {
            warnings.push(format!("the new config holds, but NSS does not show it yet: {error}"));
        }
        for name in accept {
            match self.accept_name(name).await {
                Ok(true) => {}
                Ok(false) => {
                    warnings.push(format!("{name:?} stood for nobody, so nothing changed"))
                }
                Err(error) => warnings.push(format!("{name:?} was not accepted: {error}")),
            }
        }
        warnings.extend(self.config_warnings());
        Ok(warnings)
    }

    async fn accept_name(&self, name: &str) -> Result<bool> {
        let forget = |tx: &Tx| {
            let mut kinds = Kind::ALL.into_iter();
            kinds.try_fold(false, |any, kind| Ok(store::bindings::forget(tx, kind, name)? || any))
        };
        let was_bound = self.write(forget).await?;
        // The follower takes this for a new config, and so judges the site's users again.
        let mut config = self.config.write();
        *config = Arc::new(Config::clone(&config));
        Ok(was_bound)
    }

    /// The names in the config that match nothing, or not what they seem to.
    pub fn config_warnings(&self) -> Vec<String> {
        let Host { config, local, .. } = self.host();
        let found = self
            .store
            .scan(|db| config_names::warnings(Some(db), &config, &local, &self.paths.etc_dir));
        found.unwrap_or_else(|error| vec![format!("the config's names were not checked: {error}")])
    }
}
