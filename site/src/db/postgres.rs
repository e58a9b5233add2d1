//! The async driver on a private runtime, because the blocking one cannot give up on a server that
//! accepts a connection and then falls silent.

use std::{path::Path, pin::pin, time::Duration};

use bytes::BytesMut;
use futures_util::TryStreamExt;
use jiff::Timestamp;
use native_tls::{Certificate, Identity, TlsConnector};
use postgres_native_tls::MakeTlsConnector;
use tokio::{runtime::Runtime, time::timeout};
use tokio_postgres::types::{Format, FromSql, IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Config, config};

use super::url::{Host, SslMode};
use super::{Access, DatabaseUrl, Driver, Rows, Timeouts, Value};
use crate::{Error, Key};

type AnyError = Box<dyn std::error::Error + Sync + Send>;

struct Postgres {
    client: Client,
    clock: Clock,
}

/// Runs the driver's futures, each for a limited time.
struct Clock {
    runtime: Option<Runtime>,
    limit: Duration,
    /// Set by a time-out, so that cleaning up does not wait all over again.
    silent: bool,
}

impl Clock {
    fn run<T>(
        &mut self,
        work: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, String> {
        let limit = self.limit;
        let runtime = self.runtime.as_ref().filter(|_| !self.silent);
        match runtime.map(|runtime| runtime.block_on(async { timeout(limit, work).await })) {
            Some(Ok(result)) => result.map_err(|error| describe(&error)),
            _ => {
                self.silent = true;
                Err(format!("the server did not answer within {} s", limit.as_secs_f32()))
            }
        }
    }
}

impl Drop for Clock {
    fn drop(&mut self) {
        // A plain drop would wait for a name look-up that hangs.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

pub(super) fn open(
    url: &DatabaseUrl,
    host: &Host,
    access: Access,
    timeouts: Timeouts,
) -> Result<Box<dyn Driver>, String> {
    let mode = url.ssl_mode_for(host);
    let mut config = Config::new();
    config
        .host(&host.name)
        .port(host.port.unwrap_or(5432))
        .dbname(&url.database)
        .application_name(url.application_name.as_deref().unwrap_or("djauth"))
        .keepalives_idle(Duration::from_secs(30))
        .ssl_mode(match mode {
            SslMode::Disable => config::SslMode::Disable,
            SslMode::Prefer => config::SslMode::Prefer,
            _ => config::SslMode::Require,
        });
    if let Some(user) = &url.user {
        config.user(user);
    }
    if let Some(password) = &url.password {
        config.password(password.as_bytes());
    }
    if let Some(options) = &url.options {
        config.options(options);
    }
    if url.primary_only || access == Access::ReadWrite {
        config.target_session_attrs(config::TargetSessionAttrs::ReadWrite);
    }
    let tls = connector(url, mode).map_err(|error| error.to_string())?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build();
    let runtime = Some(runtime.map_err(|error| error.to_string())?);
    let mut clock = Clock { runtime, limit: timeouts.connect, silent: false };
    let client = clock.run(async {
        let (client, connection) = config.connect(tls).await?;
        tokio::spawn(connection);
        Ok(client)
    })?;
    clock.limit = timeouts.read;
    Ok(Box::new(Postgres { client, clock }))
}

fn connector(url: &DatabaseUrl, mode: SslMode) -> Result<MakeTlsConnector, AnyError> {
    let read = |path: &Path| {
        std::fs::read(path).map_err(|e| format!("cannot read {}: {e}", path.display()))
    };
    let mut builder = TlsConnector::builder();
    builder
        .danger_accept_invalid_certs(mode < SslMode::VerifyCa)
        .danger_accept_invalid_hostnames(mode < SslMode::VerifyFull);
    if let Some(path) = &url.ssl_root_cert {
        let roots = Certificate::stack_from_pem(&read(path)?)?;
        if roots.is_empty() {
            return Err(format!("{} holds no PEM certificate", path.display()).into());
        }
        builder.disable_built_in_roots(true);
        for root in roots {
            builder.add_root_certificate(root);
        }
    }
    if let (Some(cert), Some(key)) = (&url.ssl_cert, &url.ssl_key) {
        builder.identity(Identity::from_pkcs8(&read(cert)?, &zeroize::Zeroizing::new(read(key)?))?);
    }
    Ok(MakeTlsConnector::new(builder.build()?))
}

impl Driver for Postgres {
    fn begin_snapshot(&mut self) -> Result<(), Error> {
        self.batch("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
    }

    fn batch(&mut self, sql: &str) -> Result<(), Error> {
        self.clock.run(self.client.batch_execute(sql)).map_err(Error::Query)
    }

    fn query(&mut self, sql: &str, params: &[Value], each: Rows) -> Result<(), Error> {
        let sql = number_parameters(sql);
        let rows = self.clock.run(self.client.query_raw(sql.as_str(), params));
        let mut rows = pin!(rows.map_err(Error::Query)?);
        while let Some(row) = self.clock.run(rows.try_next()).map_err(Error::Query)? {
            let cells: Result<Vec<Value>, _> =
                (0..row.len()).map(|column| row.try_get(column)).collect();
            each(&cells.map_err(|error| Error::Data(describe(&error)))?)?;
        }
        Ok(())
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64, Error> {
        let sql = number_parameters(sql);
        self.clock.run(self.client.execute_raw(sql.as_str(), params)).map_err(Error::Query)
    }
}

/// Turns each `?` outside quotes into `$1`, `$2` and so on.
fn number_parameters(sql: &str) -> String {
    let (mut numbered, mut quote, mut count) = (String::new(), None, 0);
    for c in sql.chars() {
        match (c, quote) {
            ('?', None) => {
                count += 1;
                numbered.push_str(&format!("${count}"));
                continue;
            }
            ('\'' | '"', None) => quote = Some(c),
            _ if quote == Some(c) => quote = None,
            _ => {}
        }
        numbered.push(c);
    }
    numbered
}

/// Leaves out a server error's detail, which can quote a whole row with its hash.
fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(error), _) => error.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

/// Parameters travel as text, which the server converts to whatever type the statement needs.
impl ToSql for Value {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, AnyError> {
        let text = match self {
            Self::Null | Self::Garbled => return Ok(IsNull::Yes),
            Self::Bool(flag) => flag.to_string(),
            Self::Int(number) => number.to_string(),
            Self::Text(text) => text.clone(),
            Self::Time(time) => time.to_string(),
        };
        out.extend_from_slice(text.as_bytes());
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}

impl<'a> FromSql<'a> for Value {
    fn from_sql(ty: &Type, raw: &'a [u8]) -> Result<Self, AnyError> {
        /// PostgreSQL counts from the year 2000.
        const EPOCH_MICROS: i64 = 946_684_800_000_000;
        let time = |micros: i64| {
            // "infinity" is outside of any calendar.
            Timestamp::from_microsecond(micros.saturating_add(EPOCH_MICROS))
                .map_or(Self::Null, Self::Time)
        };
        Ok(match *ty {
            Type::BOOL => Self::Bool(bool::from_sql(ty, raw)?),
            Type::INT2 => Self::Int(i16::from_sql(ty, raw)?.into()),
            Type::INT4 => Self::Int(i32::from_sql(ty, raw)?.into()),
            Type::INT8 => Self::Int(i64::from_sql(ty, raw)?),
            Type::OID => Self::Int(u32::from_sql(ty, raw)?.into()),
            Type::TIMESTAMP | Type::TIMESTAMPTZ => time(i64::from_sql(ty, raw)?),
            Type::DATE => time(i64::from(i32::from_sql(ty, raw)?).saturating_mul(86_400_000_000)),
            Type::UUID => {
                let hex = format!("{:032x}", u128::from_be_bytes(raw.try_into()?));
                Self::Text(Key::parse(&hex).to_string())
            }
            Type::VOID => Self::Null,
            _ if <&str as FromSql>::accepts(ty) => <&str>::from_sql(ty, raw)?.into(),
            _ => return Err(format!("its type, {ty}, is not one that djauth reads").into()),
        })
    }

    fn from_sql_null(_: &Type) -> Result<Self, AnyError> {
        Ok(Self::Null)
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn question_marks_in_quotes_are_not_parameters() {
        assert_eq!(
            super::number_parameters(r#"SELECT "a?", 'it''s?' WHERE b = ? AND c = ?"#),
            r#"SELECT "a?", 'it''s?' WHERE b = $1 AND c = $2"#
        );
    }
}
