//! The public key file of RFC 4716, which PuTTYgen saves and `ssh-keygen -e` prints.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::blob::{DAMAGED, Fields};
use crate::Error;

pub(super) const BEGIN: &str = "---- BEGIN SSH2 PUBLIC KEY ----";
const END: &str = "---- END SSH2 PUBLIC KEY ----";

/// The same key as the line of a `.pub` file. `block` is what follows [`BEGIN`].
pub(super) fn to_line(block: &str) -> Result<String, Error> {
    let (inside, after) = block.split_once(END).ok_or(DAMAGED)?;
    if !after.is_empty() {
        return Err(Error::SshKey(
            "there is more text after the key's end; give one key at a time",
        ));
    }
    // A backslash at the end of a header's line continues it.
    let inside = inside.replace("\r\n", "\n").replace('\r', "\n").replace("\\\n", "");
    let mut comment = "";
    let mut base64 = String::new();
    for line in inside.split('\n').map(str::trim) {
        match line.split_once(':') {
            Some((tag, value)) if tag.eq_ignore_ascii_case("comment") => comment = value.trim(),
            // To pass over this header would lift a restriction.
            Some((tag, _)) if tag.eq_ignore_ascii_case("x-command") => {
                return Err(Error::SshKey(
                    "sshd does not obey the x-command header; convert the key with \
                     `ssh-keygen -i -f FILE`, and put command=\"...\" before it",
                ));
            }
            Some(_) => {}
            None => base64.push_str(line),
        }
    }
    let blob = STANDARD.decode(&base64).map_err(|_| DAMAGED)?;
    let algorithm = str::from_utf8(Fields(&blob).string()?).map_err(|_| DAMAGED)?;
    super::blob::require(algorithm.bytes().all(|byte| byte.is_ascii_graphic()))?;
    let unquoted = comment.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    Ok(format!("{algorithm} {base64} {}", unquoted.unwrap_or(comment)))
}
