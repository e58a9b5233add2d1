//! The PAM handle, with the calls that `pam-bindings` lacks.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::ptr;

use djauth_shared::Secret;
use djauth_shared::text::printable;
use pam::constants::{
    PAM_ERROR_MSG, PAM_PROMPT_ECHO_OFF, PAM_PROMPT_ECHO_ON, PamResultCode as Code,
};
use pam::conv::Conv;
use pam::items::{Item, ItemType};
use pam::module::PamHandle;

#[link(name = "pam")]
unsafe extern "C" {
    fn pam_get_user(pamh: *mut PamHandle, user: *mut *const c_char, prompt: *const c_char)
    -> c_int;
    fn pam_get_authtok(
        pamh: *mut PamHandle,
        item: c_int,
        token: *mut *const c_char,
        prompt: *const c_char,
    ) -> c_int;
    fn pam_set_item(pamh: *mut PamHandle, item: c_int, value: *const c_void) -> c_int;
    fn pam_getenv(pamh: *mut PamHandle, name: *const c_char) -> *const c_char;
    fn pam_fail_delay(pamh: *mut PamHandle, microseconds: c_uint) -> c_int;
    fn pam_syslog(pamh: *const PamHandle, priority: c_int, format: *const c_char, ...);
}

const APPROVAL: &str = "pam_djauth:approval";
const CODE_VERIFIED: &str = "pam_djauth:code_verified";
const LISTED_GIDS: &str = "pam_djauth:listed_gids";
const SESSION_OWNER: &str = "pam_djauth:session_owner";

pub struct Handle<'a>(pub &'a mut PamHandle);

/// libpam's status and string, as a result.
///
/// # Safety
/// On success `text` must be null, or a C string that outlives `'a`.
unsafe fn returned<'a>(status: c_int, text: *const c_char) -> Result<&'a CStr, Code> {
    if status == Code::PAM_SUCCESS as c_int && !text.is_null() {
        // SAFETY: the caller's promise.
        Ok(unsafe { CStr::from_ptr(text) })
    } else if status == Code::PAM_CONV_AGAIN as c_int {
        Err(Code::PAM_INCOMPLETE)
    } else {
        Err(Code::PAM_CONV_ERR)
    }
}

impl Handle<'_> {
    /// As bytes: a local account's name need not be UTF-8.
    pub fn user(&mut self) -> Result<CString, Code> {
        let mut name = ptr::null();
        // SAFETY: the handle is live, and the string is libpam's until the item next changes.
        unsafe {
            let status = pam_get_user(self.0, &raw mut name, ptr::null());
            returned(status, name).map(CString::from)
        }
    }

    pub fn item<'a, T: Item<'a>>(&'a self) -> Option<T> {
        self.0.get_item().ok().flatten()
    }

    /// The password that an earlier module asked for, or else the answer to libpam's own prompt.
    /// `None` if it is not UTF-8, and so is nobody's in Django.
    pub fn password(&mut self, item: ItemType) -> Result<Option<Secret>, Code> {
        let mut token = ptr::null();
        // SAFETY: the handle is live, and the string is libpam's until the item next changes.
        let token = unsafe {
            let status = pam_get_authtok(self.0, item as c_int, &raw mut token, ptr::null());
            returned(status, token)?
        };
        Ok(token.to_str().ok().map(Secret::from))
    }

    /// So that the next [`Self::password`] asks again.
    pub fn forget_password(&mut self, item: ItemType) {
        // SAFETY: the handle is live, and null clears a string item.
        unsafe { pam_set_item(self.0, item as c_int, ptr::null()) };
    }

    /// Asks without echo. `None` if the program cannot ask.
    pub fn ask(&mut self, prompt: &str) -> Option<Secret> {
        let answer = self.item::<Conv>()?.send(PAM_PROMPT_ECHO_OFF, prompt).ok()??;
        Some(str::from_utf8(answer.as_bytes()).unwrap_or_default().into())
    }

    /// Whether the answer was an empty line. `None` if the program cannot ask. It asks with echo,
    /// since sshd's password method would answer a hidden prompt by itself.
    pub fn wait_for_enter(&mut self, prompt: &str) -> Option<bool> {
        let answer = self.item::<Conv>()?.send(PAM_PROMPT_ECHO_ON, prompt).ok()??;
        Some(answer.as_bytes().trim_ascii().is_empty())
    }

    /// sshd lists the methods that have succeeded in this connection, one on each line.
    pub fn has_accepted_ssh_key(&mut self) -> bool {
        // SAFETY: the handle is live, and the string is libpam's until the environment next changes.
        let methods = unsafe {
            returned(Code::PAM_SUCCESS as c_int, pam_getenv(self.0, c"SSH_AUTH_INFO_0".as_ptr()))
        };
        methods.is_ok_and(|it| {
            it.to_bytes().split(|&byte| byte == b'\n').any(|line| line.starts_with(b"publickey "))
        })
    }

    /// Notes whether the user has approved this transaction in their browser.
    pub fn set_approval(&mut self, user: &str, is_approved: bool) {
        // If a yes is not noted, the account phase refuses.
        let _ = self.0.set_data(APPROVAL, Box::new((user.to_owned(), is_approved)));
    }

    pub fn approval(&self, user: &str) -> Option<bool> {
        // SAFETY: only `set_approval` stores under this key, with this type.
        let noted = unsafe { self.0.get_data::<(String, bool)>(APPROVAL) };
        noted.ok().filter(|(name, _)| name == user).map(|&(_, is_approved)| is_approved)
    }

    pub fn tell(&mut self, message: &str) {
        if let Some(conversation) = self.item::<Conv>() {
            let _ = conversation.send(PAM_ERROR_MSG, &printable(message));
        }
    }

    /// libpam sleeps for about this long if the stack fails.
    pub fn delay_failure(&mut self, microseconds: u32) {
        // SAFETY: the handle is live.
        unsafe { pam_fail_delay(self.0, microseconds) };
    }

    pub fn log(&self, message: &str) {
        let message = CString::new(printable(message)).unwrap_or_default();
        // SAFETY: the handle is live, and the format takes the one C string that it is given.
        unsafe { pam_syslog(self.0, libc::LOG_ERR, c"%s".as_ptr(), message.as_ptr()) };
    }

    /// Notes who gave a verification code in this transaction, or that nobody has.
    pub fn set_code_verified(&mut self, user: Option<&str>) {
        // If it is not noted, the account phase asks again.
        let _ = self.0.set_data(CODE_VERIFIED, Box::new(user.map(String::from)));
    }

    pub fn code_verified(&self, user: &str) -> bool {
        // SAFETY: only `set_code_verified` stores under this key, with this type.
        let noted = unsafe { self.0.get_data::<Option<String>>(CODE_VERIFIED) };
        noted.is_ok_and(|noted| noted.as_deref() == Some(user))
    }

    /// Adds to the groups that NSS has listed for sudo's caller in this transaction.
    pub fn note_listed_gids(&mut self, mut gids: Vec<u32>) -> Result<(), Code> {
        gids.extend(self.listed_gids());
        gids.sort_unstable();
        gids.dedup();
        self.0.set_data(LISTED_GIDS, Box::new(gids))
    }

    /// Notes whose session has opened, and under sudo the account that it runs as.
    pub fn set_session_owner(&mut self, owner: (String, Option<String>)) {
        // If it is not noted, it is looked up again.
        let _ = self.0.set_data(SESSION_OWNER, Box::new(owner));
    }

    pub fn session_owner(&self) -> Option<(String, Option<String>)> {
        // SAFETY: only `set_session_owner` stores under this key, with this type.
        unsafe { self.0.get_data::<(String, Option<String>)>(SESSION_OWNER) }.ok().cloned()
    }

    pub fn listed_gids(&self) -> Vec<u32> {
        // SAFETY: only `note_listed_gids` stores under this key, with this type.
        unsafe { self.0.get_data::<Vec<u32>>(LISTED_GIDS) }.cloned().unwrap_or_default()
    }
}
