//! Database URLs, as libpq and dj-database-url write them.

use std::{fmt, net::IpAddr, path::PathBuf, time::Duration};

use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Sqlite,
    Postgres,
    /// MariaDB too.
    Mysql,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SslMode {
    Disable,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host {
    /// A name, an address, or the path of a socket.
    pub name: String,
    pub port: Option<u16>,
}

/// Where a database is. `Display` and `Debug` leave out the password and the options.
#[derive(Clone, PartialEq, Eq)]
pub struct DatabaseUrl {
    engine: Engine,
    pub(super) hosts: Vec<Host>,
    /// The database's name, or SQLite's file.
    pub(super) database: String,
    pub(super) user: Option<String>,
    pub(super) password: Option<Zeroizing<String>>,
    pub(super) ssl_mode: Option<SslMode>,
    pub(super) ssl_root_cert: Option<PathBuf>,
    /// `sslrootcert=system`.
    system_roots: bool,
    pub(super) ssl_cert: Option<PathBuf>,
    pub(super) ssl_key: Option<PathBuf>,
    pub(super) connect_timeout: Option<Duration>,
    pub(super) primary_only: bool,
    pub(super) options: Option<String>,
    pub(super) application_name: Option<String>,
}

impl DatabaseUrl {
    /// Reads `postgres://`, `mysql://`, `mariadb://` or `sqlite://` URLs, or an absolute path.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        if text.starts_with('/') {
            return Ok(Self::sqlite(text));
        }
        let (scheme, rest) = text.split_once("://").unwrap_or_default();
        let engine = match scheme.to_ascii_lowercase().as_str() {
            "postgres" | "postgresql" | "pgsql" | "psql" | "postgis" => Engine::Postgres,
            "mysql" | "mariadb" => Engine::Mysql,
            "sqlite" | "sqlite3" if rest.starts_with('/') => {
                return Ok(Self::sqlite(&format!("/{}", unescape(rest)?.trim_start_matches('/'))));
            }
            _ => {
                return Err(bad(
                    "it must start with postgres://, mysql://, mariadb:// or sqlite:///",
                ));
            }
        };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        if database.contains('@') {
            return Err(bad(ESCAPE));
        }
        let mut url = Self { engine, ..Self::sqlite(&unescape(database)?) };
        let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        url.user = Some(unescape(user)?).filter(|user| !user.is_empty());
        url.password = Some(Zeroizing::new(unescape(password)?)).filter(|p| !p.is_empty());
        url.hosts = hosts.split(',').map(Host::parse).collect::<Result<_, _>>()?;
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').ok_or_else(|| bad(ESCAPE))?;
            url.set_option(name, unescape(value)?)?;
        }
        if url.database.is_empty() {
            return Err(bad("it names no database; end it with /NAME"));
        }
        url.settle_tls()?;
        for host in url.hosts.iter_mut().filter(|host| host.name.is_empty()) {
            host.name = match engine {
                Engine::Postgres => "/var/run/postgresql".into(),
                _ => "/run/mysqld/mysqld.sock".into(),
            };
        }
        Ok(url)
    }

    /// An SQLite file.
    pub fn sqlite(path: &str) -> Self {
        Self {
            engine: Engine::Sqlite,
            hosts: Vec::new(),
            database: path.to_owned(),
            user: None,
            password: None,
            ssl_mode: None,
            ssl_root_cert: None,
            system_roots: false,
            ssl_cert: None,
            ssl_key: None,
            connect_timeout: None,
            primary_only: false,
            options: None,
            application_name: None,
        }
    }

    /// Replaces the URL's password with one that was kept apart from it.
    #[must_use]
    pub fn with_password(mut self, password: &str) -> Self {
        self.password = Some(Zeroizing::new(password.to_owned()));
        self
    }

    pub fn has_password(&self) -> bool {
        self.password.is_some()
    }

    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// Whoever can pose as the server decides who gets root, so unlike libpq the default verifies
    /// every server that is reached over a network.
    pub(super) fn ssl_mode_for(&self, host: &Host) -> SslMode {
        let has_root = self.ssl_root_cert.is_some();
        match self.ssl_mode {
            _ if host.is_socket() => SslMode::Disable,
            Some(SslMode::Require) if has_root => SslMode::VerifyCa,
            Some(mode) => mode,
            None if host.is_loopback() && !has_root => SslMode::Prefer,
            None => SslMode::VerifyFull,
        }
    }

    /// Whether a server on loopback TCP goes unverified although the URL does not ask for that.
    /// Any local user can listen on such a port while the server is down.
    pub fn trusts_loopback_implicitly(&self) -> bool {
        self.ssl_mode.is_none()
            && self.hosts.iter().any(|host| self.ssl_mode_for(host) == SslMode::Prefer)
    }

    /// Anyone can get a certificate from a public issuer, so there only its name proves something.
    fn settle_tls(&mut self) -> Result<(), Error> {
        if self.system_roots
            && *self.ssl_mode.get_or_insert(SslMode::VerifyFull) != SslMode::VerifyFull
        {
            return Err(bad("sslrootcert=system needs sslmode=verify-full"));
        }
        if self.ssl_mode == Some(SslMode::VerifyCa) && self.ssl_root_cert.is_none() {
            return Err(bad("sslmode=verify-ca needs sslrootcert=FILE; or use verify-full"));
        }
        if self.ssl_cert.is_some() != self.ssl_key.is_some() {
            return Err(bad("sslcert and sslkey go together"));
        }
        Ok(())
    }

    fn set_option(&mut self, name: &str, value: String) -> Result<(), Error> {
        let postgres = self.engine == Engine::Postgres;
        match name {
            "user" => self.user = Some(value),
            "password" => self.password = Some(Zeroizing::new(value)),
            "dbname" => self.database = value,
            "host" | "socket" | "unix_socket" => {
                let port = self.hosts.first().and_then(|host| host.port);
                self.hosts =
                    value.split(',').map(|name| Host { name: name.into(), port }).collect();
            }
            "port" => {
                let port = Some(parse_port(&value)?);
                self.hosts.iter_mut().for_each(|host| host.port = port);
            }
            "sslmode" | "ssl-mode" | "ssl_mode" => self.ssl_mode = Some(parse_ssl_mode(&value)?),
            "sslrootcert" if value == "system" => self.system_roots = true,
            "sslrootcert" | "ssl-ca" | "ssl_ca" => self.ssl_root_cert = Some(value.into()),
            "sslcert" if postgres => self.ssl_cert = Some(value.into()),
            "sslkey" if postgres => self.ssl_key = Some(value.into()),
            "connect_timeout" => {
                let seconds = value.parse().ok().filter(|seconds| (1..=3600).contains(seconds));
                let seconds =
                    seconds.ok_or_else(|| bad("connect_timeout must be 1 to 3600 seconds"))?;
                self.connect_timeout = Some(Duration::from_secs(seconds));
            }
            "target_session_attrs" if postgres => {
                self.primary_only = match value.as_str() {
                    "any" => false,
                    "read-write" | "primary" => true,
                    _ => {
                        return Err(bad("target_session_attrs must be any, read-write or primary"));
                    }
                };
            }
            "options" if postgres => self.options = Some(value),
            "application_name" if postgres => self.application_name = Some(value),
            // The connection always speaks UTF-8.
            "charset" | "client_encoding" => {}
            // An odd name may be the tail of a password with an unescaped question mark.
            _ if value.contains('@') || name.contains('@') => return Err(bad(ESCAPE)),
            _ => {
                return Err(bad(&format!("the option {name:?} is not known for this engine")));
            }
        }
        Ok(())
    }
}

impl Host {
    fn parse(text: &str) -> Result<Self, Error> {
        let (name, port) = match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((address, port)) => (address, port.strip_prefix(':').unwrap_or(port)),
            None => text.split_once(':').unwrap_or((text, "")),
        };
        let port = if port.is_empty() { None } else { Some(parse_port(port)?) };
        Ok(Self { name: unescape(name)?, port })
    }

    pub(super) fn is_socket(&self) -> bool {
        self.name.starts_with('/')
    }

    fn is_loopback(&self) -> bool {
        self.name == "localhost" || self.name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.name.contains(':') {
            write!(f, "[{}]", self.name)?;
        } else {
            f.write_str(&self.name.replace('/', "%2F"))?;
        }
        self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

impl fmt::Display for DatabaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.engine {
            Engine::Sqlite => return f.write_str(&self.database),
            Engine::Postgres => f.write_str("postgres://")?,
            Engine::Mysql => f.write_str("mysql://")?,
        }
        if let Some(user) = &self.user {
            write!(f, "{user}@")?;
        }
        let hosts: Vec<_> = self.hosts.iter().map(Host::to_string).collect();
        write!(f, "{}/{}", hosts.join(","), self.database)
    }
}

impl fmt::Debug for DatabaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

const ESCAPE: &str = "write @, /, ? and % in a name or password as %40, %2F, %3F and %25";

fn bad(reason: &str) -> Error {
    Error::Url(reason.to_owned())
}

fn unescape(text: &str) -> Result<String, Error> {
    percent_decode_str(text).decode_utf8().map(String::from).map_err(|_| bad(ESCAPE))
}

fn parse_port(text: &str) -> Result<u16, Error> {
    text.parse().map_err(|_| bad(&format!("a port is not a number; {ESCAPE}")))
}

fn parse_ssl_mode(text: &str) -> Result<SslMode, Error> {
    Ok(match text.to_ascii_lowercase().replace('_', "-").as_str() {
        "disable" | "disabled" => SslMode::Disable,
        "allow" | "prefer" | "preferred" => SslMode::Prefer,
        "require" | "required" => SslMode::Require,
        "verify-ca" => SslMode::VerifyCa,
        "verify-full" | "verify-identity" => SslMode::VerifyFull,
        _ => {
            return Err(bad("sslmode must be disable, prefer, require, verify-ca or verify-full"));
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_hosts_and_an_escaped_password() {
        let url = DatabaseUrl::parse("postgresql://ro:p%40ss@db1:5433,[::1],db3/site").unwrap();
        assert_eq!(url.password.as_deref().unwrap(), "p@ss");
        assert_eq!(format!("{url:?}"), "postgres://ro@db1:5433,[::1],db3/site");
        assert_eq!(url.ssl_mode_for(&url.hosts[0]), SslMode::VerifyFull);
        assert_eq!(url.ssl_mode_for(&url.hosts[1]), SslMode::Prefer);
    }

    #[test]
    fn no_message_shows_a_password() {
        for password in ["sec/ret", "sec?ret", "1?secret=ret", "1/secret", "sec@ret", "sec#ret"] {
            let shown = match DatabaseUrl::parse(&format!("mysql://u:{password}@db/site")) {
                Ok(url) => url.to_string(),
                Err(error) => error.to_string(),
            };
            assert!(!shown.contains("sec") && !shown.contains("ret"), "{shown}");
        }
    }

    #[test]
    fn a_misspelt_option_is_refused() {
        assert!(DatabaseUrl::parse("postgres://db/site?sslmod=verify-full").is_err());
        assert!(DatabaseUrl::parse("postgres://db/site?sslmode=verify").is_err());
    }

    #[test]
    fn only_a_loopback_port_with_no_word_on_tls_is_trusted_implicitly() {
        let trusts = |rest| {
            DatabaseUrl::parse(&format!("postgres://{rest}")).unwrap().trusts_loopback_implicitly()
        };
        assert!(["localhost/s", "db,127.0.0.1/s"].into_iter().all(trusts));
        let others = ["/s", "db/s", "localhost/s?sslmode=disable", "[::1]/s?sslrootcert=system"];
        assert!(!others.into_iter().any(trusts));
    }

    #[test]
    fn sqlite_paths_are_absolute() {
        for text in ["/srv/db", "sqlite:///srv/db", "sqlite:////srv/db"] {
            assert_eq!(DatabaseUrl::parse(text).unwrap(), DatabaseUrl::sqlite("/srv/db"));
        }
    }
}
