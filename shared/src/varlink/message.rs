//! Calls and replies as they stand on the wire.

use std::{fmt, io};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

/// The parameters of a call, which also name the method and the type of its reply.
pub trait Method: Serialize {
    /// With its interface: `io.djauth.Auth.HasPerm`.
    const NAME: &'static str;
    type Reply: Serialize + DeserializeOwned;
}

/// A call as a server sees it. The parameters stay unparsed until the method is known.
#[derive(Deserialize)]
pub struct Request<'a> {
    #[serde(borrow)]
    pub method: std::borrow::Cow<'a, str>,
    #[serde(borrow, default)]
    parameters: Option<&'a RawValue>,
    #[serde(default)]
    pub more: bool,
    #[serde(default)]
    pub oneway: bool,
}

impl<'a> Request<'a> {
    pub fn parse(message: &'a [u8]) -> Option<Self> {
        // serde would also take an array for a struct.
        let is_object = message.trim_ascii_start().starts_with(b"{");
        serde_json::from_slice(message).ok().filter(|_| is_object)
    }

    /// The parameters as JSON text.
    pub fn parameters(&self) -> &'a str {
        self.parameters.map_or("{}", RawValue::get)
    }
}

/// An error reply.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refusal {
    /// Such as `io.djauth.Error.NotFound`.
    pub name: String,
    /// For people; the wording may change.
    pub message: String,
}

/// Why a call has no result.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The daemon could not be reached, or did not answer in time.
    Io(io::Error),
    /// The answer was not what the method promises.
    Protocol(&'static str),
    /// The daemon answered with an error.
    Refused(Refusal),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => write!(f, "no answer from djauthd: {error}"),
            Self::Protocol(what) => write!(f, "cannot talk to djauthd: {what}"),
            Self::Refused(refusal) => f.write_str(&refusal.message),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<super::TooLarge> for Error {
    fn from(_: super::TooLarge) -> Self {
        Self::Protocol("its reply is too large")
    }
}

/// Grows without leaving its old contents in freed memory.
struct WipingWriter(Zeroizing<Vec<u8>>);

impl io::Write for WipingWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let needed = self.0.len() + bytes.len() + 1;
        if needed > self.0.capacity() {
            let mut larger = Vec::with_capacity((needed * 2).max(512));
            larger.extend_from_slice(&self.0);
            self.0 = Zeroizing::new(larger);
        }
        self.0.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A call, with its closing NUL. `more` asks for a stream of replies.
pub fn encode_call<M: Method>(parameters: &M, more: bool) -> Result<Zeroizing<Vec<u8>>, Error> {
    encode(parameters, more, false)
}

/// A call that asks for no reply.
pub fn encode_oneway<M: Method>(parameters: &M) -> Result<Zeroizing<Vec<u8>>, Error> {
    encode(parameters, false, true)
}

fn encode<M: Method>(
    parameters: &M,
    more: bool,
    oneway: bool,
) -> Result<Zeroizing<Vec<u8>>, Error> {
    #[derive(Serialize)]
    struct Call<'a, M> {
        method: &'static str,
        parameters: &'a M,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        more: bool,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        oneway: bool,
    }
    let mut out = WipingWriter(Zeroizing::default());
    serde_json::to_writer(&mut out, &Call { method: M::NAME, parameters, more, oneway })
        .map_err(|_| Error::Protocol("the call has no JSON form"))?;
    out.0.push(0);
    Ok(out.0)
}

/// A reply, and whether another follows it.
pub fn decode_reply<R: DeserializeOwned>(message: &[u8]) -> Result<(R, bool), Error> {
    #[derive(Deserialize)]
    struct Reply<'a> {
        #[serde(borrow, default)]
        parameters: Option<&'a RawValue>,
        error: Option<String>,
        #[serde(default)]
        continues: bool,
    }
    #[derive(Deserialize)]
    struct Detail {
        message: String,
    }
    let reply: Reply =
        serde_json::from_slice(message).map_err(|_| Error::Protocol("its reply is not Varlink"))?;
    let parameters = reply.parameters.map_or("{}", RawValue::get);
    if let Some(name) = reply.error {
        let message = serde_json::from_str::<Detail>(parameters)
            .map_or_else(|_| format!("{name} {parameters}"), |detail| detail.message);
        return Err(Error::Refused(Refusal { name, message }));
    }
    let parameters = serde_json::from_str(parameters)
        .map_err(|_| Error::Protocol("its reply lacks what the method promises"))?;
    Ok((parameters, reply.continues))
}
