//! `pam_djauth.so` asks, forwards, and maps the daemon's answer to a PAM code. It decides nothing
//! but whose user a name is.

mod command_line;
mod daemon;
mod home;
mod hooks;
mod options;
mod owner;
#[allow(unsafe_code)]
mod system;

use std::ffi::CStr;

use hooks::Hook;
use pam::constants::{PamFlag, PamResultCode};
use pam::module::{PamHandle, PamHooks};

struct Djauth;

impl PamHooks for Djauth {
    fn sm_authenticate(pamh: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        Hook::run(pamh, &args, flags, hooks::auth::authenticate)
    }

    fn sm_setcred(pamh: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        Hook::run(pamh, &args, flags, hooks::auth::setcred)
    }

    fn acct_mgmt(pamh: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        Hook::run(pamh, &args, flags, hooks::account::check)
    }

    fn sm_chauthtok(pamh: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        Hook::run(pamh, &args, flags, hooks::password::change)
    }

    fn sm_open_session(pamh: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        Hook::run(pamh, &args, flags, hooks::session::open)
    }

    fn sm_close_session(pamh: &mut PamHandle, args: Vec<&CStr>, flags: PamFlag) -> PamResultCode {
        Hook::run(pamh, &args, flags, hooks::session::close)
    }
}

pam::pam_hooks!(Djauth);
