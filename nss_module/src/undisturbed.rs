//! Hides the system calls of a look-up from the thread that asked for it.

use std::ffi::c_int;

/// While this lives the thread cannot be cancelled, and afterwards it has its errno back. `open`
/// and `close` are cancellation points, and a cancellation that met the panic guard would abort.
pub struct Undisturbed {
    cancel_state: c_int,
    errno: c_int,
}

const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C" {
    fn pthread_setcancelstate(state: c_int, previous: *mut c_int) -> c_int;
}

impl Undisturbed {
    pub fn begin() -> Self {
        let mut cancel_state = 0;
        // SAFETY: `cancel_state` is writable, and every thread has an errno.
        let errno = unsafe {
            pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut cancel_state);
            *libc::__errno_location()
        };
        Self { cancel_state, errno }
    }
}

impl Drop for Undisturbed {
    fn drop(&mut self) {
        // SAFETY: as in `begin`.
        unsafe {
            pthread_setcancelstate(self.cancel_state, &mut self.cancel_state);
            *libc::__errno_location() = self.errno;
        }
    }
}
