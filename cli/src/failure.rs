//! How a command ends, and the exit status that says so.

use std::fmt::Display;
use std::process::ExitCode;

use djauth_client::Refusal;
use djauth_client::api::error;
use serde::Serialize;

pub type Outcome = Result<Answer, Failure>;

/// Exit status 0 or 1. A command that asks no question says `Yes` when it is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Yes,
    No,
}

impl From<bool> for Answer {
    fn from(yes: bool) -> Self {
        if yes { Self::Yes } else { Self::No }
    }
}

/// Each kind's name in JSON and its exit status are public.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Usage,
    Invalid,
    Unreachable,
    NotFound,
    AlreadyExists,
    PermissionDenied,
    ReadOnly,
    Busy,
    Failed,
}

#[derive(Debug, Serialize)]
pub struct Failure {
    #[serde(rename = "error")]
    pub kind: Kind,
    pub message: String,
}

impl Failure {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// A value or the contents of a file cannot be used.
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(Kind::Invalid, message)
    }

    /// Reads as "cannot `action`: `cause`".
    pub fn cannot(action: impl Display, cause: impl Display) -> Self {
        Self::new(Kind::Failed, format!("cannot {action}: {cause}"))
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self.kind {
            Kind::Usage | Kind::Invalid => 2,
            Kind::Unreachable => 3,
            Kind::NotFound => 4,
            Kind::AlreadyExists => 5,
            Kind::PermissionDenied | Kind::ReadOnly => 6,
            Kind::Busy => 7,
            Kind::Failed => 8,
        })
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        let kind = match refusal.name.as_str() {
            error::INVALID | "org.varlink.service.InvalidParameter" => Kind::Invalid,
            error::NOT_FOUND => Kind::NotFound,
            error::ALREADY_EXISTS => Kind::AlreadyExists,
            error::PERMISSION_DENIED => Kind::PermissionDenied,
            error::READ_ONLY => Kind::ReadOnly,
            error::BUSY => Kind::Busy,
            _ => Kind::Failed,
        };
        Self::new(kind, refusal.message)
    }
}
