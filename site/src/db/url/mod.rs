//! Database URLs, as libpq and dj-database-url write them.

mod options;
pub(super) mod passfile;

use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::config::ChannelBinding;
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum TlsVersion {
    V1_0,
    V1_1,
    V1_2,
    V1_3,
}

/// libpq's `target_session_attrs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host {
    /// A name, an address, or the path of a socket.
    pub name: String,
    /// Where to connect in place of the name's own address.
    pub address: Option<IpAddr>,
    pub port: Option<u16>,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct TlsOptions {
    pub root_cert: Option<PathBuf>,
    /// `sslrootcert=system`.
    system_roots: bool,
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    pub key_password: Option<Zeroizing<String>>,
    pub min_version: Option<TlsVersion>,
    pub max_version: Option<TlsVersion>,
    pub no_sni: bool,
    /// `sslnegotiation=direct`.
    pub is_direct: bool,
}

/// Named as for libpq.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct PostgresOptions {
    pub target: Target,
    pub channel_binding: ChannelBinding,
    pub require_peer: Option<String>,
    pub passfile: Option<PathBuf>,
    pub options: Option<String>,
    pub application_name: Option<String>,
    pub no_keepalives: bool,
    pub keepalives_idle: Option<Duration>,
    pub keepalives_interval: Option<Duration>,
    pub keepalives_count: Option<u32>,
    pub tcp_user_timeout: Option<Duration>,
}

impl Default for PostgresOptions {
    fn default() -> Self {
        Self {
            target: Target::Any,
            channel_binding: ChannelBinding::Prefer,
            require_peer: None,
            passfile: None,
            options: None,
            application_name: None,
            no_keepalives: false,
            keepalives_idle: None,
            keepalives_interval: None,
            keepalives_count: None,
            tcp_user_timeout: None,
        }
    }
}

/// Where a database is. `Display` and `Debug` leave out the password and the options.
#[derive(Clone, PartialEq, Eq)]
pub struct DatabaseUrl {
    engine: Engine,
    pub(super) hosts: Vec<Host>,
    /// The database's name, or SQLite's file. On PostgreSQL an empty one means the user's name.
    pub(super) database: String,
    pub(super) user: Option<String>,
    pub(super) password: Option<Zeroizing<String>>,
    pub(super) connect_timeout: Option<Duration>,
    pub(super) ssl_mode: Option<SslMode>,
    pub(super) tls: TlsOptions,
    pub(super) postgres: PostgresOptions,
}

impl DatabaseUrl {
    /// Reads a URL of PostgreSQL, MySQL, MariaDB or SQLite, or an absolute path.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        if text.starts_with('/') {
            return Ok(Self::sqlite(text));
        }
        let (scheme, rest) = text.split_once("://").unwrap_or_default();
        let engine = engine(scheme)?;
        if engine == Engine::Sqlite {
            return Ok(Self::sqlite(&sqlite_path(rest)?));
        }
        let (login, rest) = split_login(rest);
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = rest.split_once('/').unwrap_or((rest, ""));
        // This may be the tail of a password with an unescaped slash, which must not be shown.
        if database.contains('@')
            && (database.contains('/') || login.is_empty() && hosts.contains(':'))
        {
            return Err(bad(ESCAPE));
        }
        let mut url = Self { engine, ..Self::sqlite(&unescape(database)?) };
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        url.user = Some(unescape(user)?).filter(|user| !user.is_empty());
        url.password = Some(Zeroizing::new(unescape(password)?)).filter(|p| !p.is_empty());
        url.hosts = hosts.split(',').map(Host::parse).collect::<Result<_, _>>()?;
        options::apply(&mut url, query)?;
        if url.database.is_empty() && engine == Engine::Mysql {
            return Err(bad("it names no database; end it with /NAME"));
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
            connect_timeout: None,
            ssl_mode: None,
            tls: TlsOptions::default(),
            postgres: PostgresOptions::default(),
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
        let has_root = self.tls.root_cert.is_some();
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

    /// A warning, if the URL lets a server go unverified. Only `sslmode=disable` on loopback gets
    /// none: it says plainly what it does, and nothing crosses a network.
    pub fn unverified_server(&self) -> Option<String> {
        let host = self.hosts.iter().find(|host| match self.ssl_mode_for(host) {
            SslMode::Disable => !host.is_socket() && !host.is_loopback(),
            mode => mode < SslMode::VerifyCa && self.ssl_mode.is_some(),
        })?;
        let what = match self.ssl_mode_for(host) {
            SslMode::Disable => "the URL turns TLS off",
            SslMode::Prefer => "the URL's sslmode accepts any certificate, or none",
            _ => "sslmode=require encrypts, but accepts any certificate",
        };
        Some(format!(
            "the database server {host} is unverified: {what}, so whoever can pose as the server \
             decides who gets root. Write sslmode=verify-full in the URL, and add sslrootcert=FILE \
             if the provider has its own issuer"
        ))
    }
}

/// dj-database-url's schemes, and their forms with SQLAlchemy's `+DRIVER`.
fn engine(scheme: &str) -> Result<Engine, Error> {
    Ok(match scheme.split('+').next().unwrap_or_default().to_ascii_lowercase().as_str() {
        "postgres" | "postgresql" | "pgsql" | "psql" | "postgis" | "timescale" | "timescalegis"
        | "cockroach" | "redshift" => Engine::Postgres,
        "mysql" | "mysql2" | "mysqlgis" | "mysql-connector" | "mariadb" => Engine::Mysql,
        "sqlite" | "sqlite3" | "spatialite" => Engine::Sqlite,
        "oracle" | "oraclegis" | "mssql" | "mssqlms" => {
            return Err(bad("djauth cannot read Oracle or SQL Server; import the output of \
                            manage.py dumpdata"));
        }
        _ => return Err(bad("it must start with postgres://, mysql://, mariadb:// or sqlite:///")),
    })
}

/// The options are for Django's own connections, such as `timeout`.
fn sqlite_path(rest: &str) -> Result<String, Error> {
    let path = unescape(rest.split('?').next().unwrap_or_default())?;
    match path.trim_start_matches('/') {
        "" | ":memory:" => Err(bad("it names a database in memory; name the site's file")),
        from_root if path.starts_with('/') => Ok(format!("/{from_root}")),
        _ => Err(bad("write an SQLite file as sqlite:///PATH")),
    }
}

/// The user and password, and what follows them. As for libpq, a password may hold a `?`.
fn split_login(text: &str) -> (&str, &str) {
    let before_path = text.split('/').next().unwrap_or_default();
    let before_query = before_path.split('?').next().unwrap_or_default();
    let in_password = || before_path.rfind('@').filter(|_| before_query.contains(':'));
    match before_query.rfind('@').or_else(in_password) {
        Some(at) => (&text[..at], &text[at + 1..]),
        None => ("", text),
    }
}

impl Host {
    fn parse(text: &str) -> Result<Self, Error> {
        let (name, port) = match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((address, port)) => (address, port.strip_prefix(':').unwrap_or(port)),
            None => text.split_once(':').unwrap_or((text, "")),
        };
        Ok(Self { name: unescape(name)?, address: None, port: parse_port(&unescape(port)?)? })
    }

    pub(super) fn is_socket(&self) -> bool {
        self.name.starts_with('/')
    }

    fn is_loopback(&self) -> bool {
        match self.address.or(self.name.parse().ok()) {
            Some(address) => address.to_canonical().is_loopback(),
            None => self.name.eq_ignore_ascii_case("localhost"),
        }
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

fn parse_port(text: &str) -> Result<Option<u16>, Error> {
    let port = (!text.is_empty()).then(|| text.parse()).transpose();
    port.map_err(|_| bad(&format!("a port is not a number; {ESCAPE}")))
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
    fn a_server_is_called_unverified_unless_its_certificate_is_checked() {
        let warns = |rest| {
            DatabaseUrl::parse(&format!("postgres://{rest}")).unwrap().unverified_server().is_some()
        };
        for weak in [
            "db/s?sslmode=require",
            "db/s?ssl=true",
            "db/s?sslmode=disable",
            "[::1]/s?sslmode=allow",
        ] {
            assert!(warns(weak), "{weak}");
        }
        for sound in [
            "db/s",
            "db/s?sslmode=require&sslrootcert=/ca",
            "db/s?sslmode=verify-full&ssl=true",
            "/s?sslmode=require",
            "localhost/s?sslmode=disable",
        ] {
            assert!(!warns(sound), "{sound}");
        }
    }

    #[test]
    fn sqlite_paths_are_absolute() {
        for text in ["/srv/db", "sqlite:///srv/db", "spatialite:////srv/db?timeout=20"] {
            assert_eq!(DatabaseUrl::parse(text).unwrap(), DatabaseUrl::sqlite("/srv/db"));
        }
    }
}
