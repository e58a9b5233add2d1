//! The backends that `auth.backends` can name.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BackendName {
    Model,
    AllowAllUsersModel,
    RemoteUser,
    AllowAllUsersRemoteUser,
    Object,
    Deny,
}

impl BackendName {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Model => "model",
            Self::AllowAllUsersModel => "allow_all_users_model",
            Self::RemoteUser => "remote_user",
            Self::AllowAllUsersRemoteUser => "allow_all_users_remote_user",
            Self::Object => "object",
            Self::Deny => "deny",
        }
    }

    pub fn is_remote(self) -> bool {
        matches!(self, Self::RemoteUser | Self::AllowAllUsersRemoteUser)
    }

    pub fn authenticates(self) -> bool {
        !matches!(self, Self::Object | Self::Deny)
    }
}
