//! Numbers as spreadsheets write them, with either decimal mark and with grouped thousands.

use std::borrow::Cow;

/// The decimal mark. The other one, or a space, may group thousands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// The end of a complaint about a number such as `1.500`.
    pub(crate) const AMBIGUOUS: &str =
        "is ambiguous; set workload.decimal = \"point\" or \"comma\" to the file's decimal mark";

    pub fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    fn sign(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }

    /// With a decimal point and no grouping, if `text` is a number under this mark.
    pub(crate) fn strict(self, text: &str) -> Option<Cow<'_, str>> {
        if self == Self::Point && is_plain_decimal(text) {
            return Some(text.into());
        }
        let groups = |c| c == self.other().sign() || " \u{a0}\u{202f}'’".contains(c);
        let whole = text.split(self.sign()).next()?;
        let plain: Cow<str> = if whole.contains(groups) {
            let mut parts = whole.trim_start_matches(['-', '+']).split(groups);
            let leads = |part: &str| (1..=3).contains(&part.len()) && !part.starts_with('0');
            let follows = |part: &str| part.len() == 3 && part.bytes().all(|c| c.is_ascii_digit());
            if !(parts.next().is_some_and(leads) && parts.all(follows)) {
                return None;
            }
            (whole.replace(groups, "") + &text[whole.len()..].replace(',', ".")).into()
        } else if self == Self::Comma {
            text.replace(',', ".").into()
        } else {
            text.into()
        };
        let has_one_mark = !text[whole.len()..].contains(self.other().sign());
        (has_one_mark && plain.parse().is_ok_and(f64::is_finite)).then_some(plain)
    }

    /// Like [`Self::strict`], but a number that can only have the other mark is read too.
    pub fn plain(self, text: &str) -> Option<Cow<'_, str>> {
        self.strict(text).or_else(|| self.other().strict(text))
    }

    /// Whether the mark decides which number this is, as in `1.500`.
    pub fn matters(text: &str) -> bool {
        Self::Point.strict(text).zip(Self::Comma.strict(text)).is_some_and(|(a, b)| a != b)
    }
}

/// Digits with at most one point, as nearly every number in a large file is. It is too short to overflow.
fn is_plain_decimal(text: &str) -> bool {
    let mut others = text.bytes().filter(|byte| !byte.is_ascii_digit());
    match (others.next(), others.next()) {
        (None, _) => (1..100).contains(&text.len()),
        (Some(b'.'), None) => (2..100).contains(&text.len()),
        _ => false,
    }
}
