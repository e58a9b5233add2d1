//! `io.djauth.Admin`: import and export.

#[doc(hidden)]
pub fn describe(_: &mut djauth_shared::varlink::idl::Declarations) -> String {
    String::new()
}
