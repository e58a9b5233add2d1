//! The system's libcrypt: the code that wrote `/etc/shadow` is the best reader of it.

use std::ffi::{CStr, CString, c_char, c_int, c_void};

use zeroize::Zeroizing;

use crate::Error;

/// `sizeof(struct crypt_data)`, which libxcrypt's ABI fixes.
const CRYPT_DATA_SIZE: c_int = 32768;
/// `CRYPT_MAX_PASSPHRASE_SIZE`, which counts the closing NUL.
const MAX_PHRASE_SIZE: usize = 512;

#[link(name = "crypt")]
unsafe extern "C" {
    fn crypt_rn(
        phrase: *const c_char,
        setting: *const c_char,
        data: *mut c_void,
        size: c_int,
    ) -> *mut c_char;
}

/// Hashes with the method, costs and salt of `setting`. `None` for a password that crypt cannot
/// take, which therefore matches no hash: cutting it short would let a wrong one in.
pub fn crypt(password: &[u8], setting: &str) -> Result<Option<Zeroizing<Vec<u8>>>, Error> {
    const REFUSED: Error =
        Error::System("libcrypt refused the hash's settings, or is out of memory");
    if password.len() >= MAX_PHRASE_SIZE || password.contains(&0) {
        return Ok(None);
    }
    let mut phrase = Zeroizing::new([0; MAX_PHRASE_SIZE]);
    phrase[..password.len()].copy_from_slice(password);
    let setting = CString::new(setting).map_err(|_| REFUSED)?;
    let mut data = Zeroizing::new(vec![0u8; CRYPT_DATA_SIZE as usize]);
    // SAFETY: both strings end in NUL, and `data` is zeroed and as large as the call is told.
    let hash = unsafe {
        crypt_rn(
            phrase.as_ptr().cast(),
            setting.as_ptr(),
            data.as_mut_ptr().cast(),
            CRYPT_DATA_SIZE,
        )
    };
    if hash.is_null() {
        return Err(REFUSED);
    }
    // SAFETY: on success the result is a C string inside `data`, which is still alive.
    let hash = unsafe { CStr::from_ptr(hash) };
    Ok(Some(Zeroizing::new(hash.to_bytes().to_vec())))
}
