//! Keeps the notes of a comparison or a sweep short.

/// The notes of several runs, each kind once. A run comes as its label and its notes.
///
/// Notes are of one kind if they differ only in their numbers.
pub fn digest<'a>(runs: impl IntoIterator<Item = (String, &'a [String])>) -> Vec<String> {
    struct Kind<'a> {
        note: &'a str,
        labels: Vec<String>,
        varies: bool,
    }
    const SHOWN: usize = 3;
    let mut kinds: Vec<Kind<'_>> = Vec::new();
    let (mut index, mut count) = (std::collections::HashMap::new(), 0);
    for (label, notes) in runs {
        count += 1;
        for note in notes {
            let words = note.replace(|c: char| c.is_ascii_digit() || c == '.', "");
            let at = *index.entry(words).or_insert(kinds.len());
            if at == kinds.len() {
                kinds.push(Kind { note, labels: Vec::new(), varies: false });
            }
            kinds[at].varies |= kinds[at].note != note;
            kinds[at].labels.push(label.clone());
        }
    }
    let describe = |Kind { note, labels, varies }: Kind<'_>| match &labels[..] {
        _ if !varies && labels.len() >= count => note.to_owned(),
        [only] => format!("{only}: {note}"),
        [first, others @ ..] if others.len() <= SHOWN => {
            format!("{first}: {note} (likewise {})", others.join("; "))
        }
        _ => format!("{}: {note} (likewise {} more runs)", labels[0], labels.len() - 1),
    };
    kinds.into_iter().map(describe).collect()
}
