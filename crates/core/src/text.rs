//! For text that comes by the million, as the cells of a trace do.

/// [`str::split_once`] at an ASCII character. On short text, that takes several times as long.
#[inline]
pub fn split_at_byte(text: &str, separator: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|byte| byte == separator)?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}
