//! Checks the text that goes into a mail's headers.

use lettre::Address;
use lettre::message::Mailbox;

pub fn one_line<'a>(what: &str, header: &'a str) -> Result<&'a str, String> {
    if header.contains(|c: char| c.is_control() && c != '\t') {
        return Err(format!("{what} holds a line break or a control character; remove it"));
    }
    Ok(header)
}

pub fn mailbox(what: &str, text: &str) -> Result<Mailbox, String> {
    if text.is_empty() {
        return Err(format!("{what} is empty; set one"));
    }
    let malformed = || format!("{what}, {text:?}, is not one address like name@example.org");
    let Mailbox { name, email } = one_line(what, text)?.parse().map_err(|_| malformed())?;
    let domain = punycode(email.domain()).ok_or_else(malformed)?;
    Ok(Mailbox::new(name, Address::new(email.user(), domain).map_err(|_| malformed())?))
}

/// The domain in ASCII, which every mail server takes. Like Django, this follows IDNA 2003.
fn punycode(domain: &str) -> Option<String> {
    let to_ascii = |label: &str| {
        if label.is_ascii() {
            return Some(label.to_owned());
        }
        let label = stringprep::nameprep(label).ok()?;
        if label.is_ascii() {
            return Some(label.into_owned());
        }
        Some(format!("xn--{}", idna::punycode::encode_str(&label)?))
    };
    let labels: Option<Vec<_>> = domain.split(['.', '。', '．', '｡']).map(to_ascii).collect();
    Some(labels?.join("."))
}
