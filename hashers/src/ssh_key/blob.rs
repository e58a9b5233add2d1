//! A public key's bytes, as RFC 4251 and RFC 4253 lay them out.

use crate::Error;

pub(super) const DAMAGED: Error =
    Error::SshKey("the key is damaged or cut short; copy the whole line of the .pub file again");

pub(super) enum Shape {
    Ed25519,
    Ecdsa { curve: &'static str, coordinate_bytes: usize },
    Rsa,
}

pub(super) fn shape(algorithm: &str) -> Option<Shape> {
    let ecdsa = |curve, coordinate_bytes| Shape::Ecdsa { curve, coordinate_bytes };
    Some(match algorithm {
        "ssh-ed25519" | "sk-ssh-ed25519@openssh.com" => Shape::Ed25519,
        "ecdsa-sha2-nistp256" | "sk-ecdsa-sha2-nistp256@openssh.com" => ecdsa("nistp256", 32),
        "ecdsa-sha2-nistp384" => ecdsa("nistp384", 48),
        "ecdsa-sha2-nistp521" => ecdsa("nistp521", 66),
        "ssh-rsa" => Shape::Rsa,
        _ => return None,
    })
}

pub(super) fn check_blob(
    mut fields: Fields<'_>,
    algorithm: &str,
    shape: &Shape,
) -> Result<(), Error> {
    require(fields.string()? == algorithm.as_bytes())?;
    match *shape {
        Shape::Ed25519 => require(fields.string()?.len() == 32)?,
        Shape::Ecdsa { curve, coordinate_bytes } => {
            require(fields.string()? == curve.as_bytes())?;
            // 4 marks an uncompressed point, the only kind that OpenSSH reads.
            require(
                matches!(fields.string()?, [4, point @ ..] if point.len() == 2 * coordinate_bytes),
            )?;
        }
        Shape::Rsa => check_rsa(&mut fields)?,
    }
    if algorithm.starts_with("sk-") {
        let application = fields.string()?;
        require(!application.contains(&0))?;
    }
    require(fields.0.is_empty())
}

pub(super) fn check_rsa(fields: &mut Fields<'_>) -> Result<(), Error> {
    let (exponent, modulus) = (fields.positive_integer()?, fields.positive_integer()?);
    let is_odd = |number: &[u8]| number.last().is_some_and(|low| low % 2 == 1);
    // With an exponent of 1 anyone can sign.
    require(is_odd(exponent) && exponent != [1] && is_odd(modulus))?;
    match modulus.len() * 8 - modulus[0].leading_zeros() as usize {
        ..2048 => Err(Error::SshKey(
            "RSA keys under 2048 bits are too weak; make a new key with `ssh-keygen -t ed25519`",
        )),
        2048..=16384 => Ok(()),
        _ => Err(Error::SshKey("sshd takes no RSA key over 16384 bits; make a smaller one")),
    }
}

pub(super) fn require(sound: bool) -> Result<(), Error> {
    sound.then_some(()).ok_or(DAMAGED)
}

/// The length-prefixed fields of RFC 4251.
pub(super) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub(super) fn string(&mut self) -> Result<&'a [u8], Error> {
        let (length, rest) = self.0.split_first_chunk().ok_or(DAMAGED)?;
        let (string, rest) =
            rest.split_at_checked(u32::from_be_bytes(*length) as usize).ok_or(DAMAGED)?;
        self.0 = rest;
        Ok(string)
    }

    /// Its digits, the first not zero. Only the shortest spelling passes, so that a key has one fingerprint.
    pub(super) fn positive_integer(&mut self) -> Result<&'a [u8], Error> {
        let string = self.string()?;
        match string {
            [0, 0x80..=0xff, ..] => Ok(&string[1..]),
            [1..=0x7f, ..] => Ok(string),
            _ => Err(DAMAGED),
        }
    }
}
