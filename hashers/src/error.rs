/// Why a hash or a key cannot be used. No variant can hold any of the input, which may be a secret.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("no usable password is set")]
    Unusable,
    #[error("the password hash is in an unknown format; set a new password")]
    UnknownAlgorithm,
    #[error("the {algorithm} hash is malformed; set a new password")]
    Malformed { algorithm: &'static str },
    #[error(
        "the {algorithm} hash asks for more {resource} than this host allows; set a new password"
    )]
    TooCostly { algorithm: &'static str, resource: &'static str },
    #[error("cannot hash a password: {0}")]
    System(&'static str),
    #[error("{0}")]
    SshKey(&'static str),
}
