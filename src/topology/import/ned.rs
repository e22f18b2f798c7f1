//! The part of OMNeT++'s NED that ccnSim's networks use: `n = 11;` and a list of connections.

use super::File;
use super::attributes::{Attributes, Units};
use crate::error::Result;
use crate::input::{LineIndex, Place, excerpt};
use crate::topology::Topology;
use crate::topology::builder::{Builder, check_size};

pub(super) fn is_ned(text: &str) -> bool {
    let starts = |word: &str| {
        let first_word = |line: &str| line.split([' ', '\t', ':']).next().map(str::to_lowercase);
        text.lines().any(|line| first_word(line.trim()).is_some_and(|first| first == word))
    };
    text.contains('{') && starts("network") && (text.contains("<-->") || starts("connections"))
}

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    // Blanking the comments keeps every line where it is.
    let uncommented = file.text.lines().map(|line| line.split("//").next().unwrap_or(""));
    let cased = uncommented.collect::<Vec<_>>().join("\n");
    let text = cased.to_ascii_lowercase();
    let lines = LineIndex::new(&text);
    let place = |offset: usize| file.source.line(lines.line(offset));

    let is_keyword = |&(at, word): &(usize, &str)| {
        let in_word = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
        !text[..at].ends_with(in_word) && !text[at + word.len()..].starts_with(in_word)
    };
    let find = |word| text.match_indices(word).filter(is_keyword).map(|found| found.0);
    for (word, what) in
        [("for", "a for loop"), ("if", "a condition"), ("channel", "a channel type")]
    {
        if let Some(at) = find(word).next() {
            return Err(place(at).error(format_args!("{what} in a .ned file is not supported")));
        }
    }
    if let Some(second) = find("network").nth(1) {
        return Err(place(second).error("a second network is not supported"));
    }
    let start = find("connections").next().and_then(|at| Some(at + text[at..].find(':')? + 1));
    let start = start.ok_or_else(|| file.whole().error("there is no connections section"))?;

    let mut builder = Builder::new("ned");
    let size = find("n").filter(|&at| at < start).find_map(|at| {
        Some((at, text[at + 1..].trim_start().strip_prefix('=')?.split(';').next()?.trim()))
    });
    if let Some((at, size)) = size {
        let not_a_number =
            |_| place(at).error(format_args!("n = {} is not a number", excerpt(size)));
        let size: usize = size.parse().map_err(not_a_number)?;
        check_size(size, 0, &place(at))?;
        for index in 0..size {
            builder.add_node(&format!("node{index}"), None, place(at))?;
        }
    }

    let (mut from, mut depth) = (start, 0);
    for (at, c) in text[start..].char_indices().map(|(at, c)| (start + at, c)) {
        match c {
            '{' => depth += 1,
            '}' if depth > 0 => depth -= 1,
            ';' | '}' if depth == 0 => {
                let statement = cased[from..at].trim_start();
                if !statement.is_empty() {
                    let place = place(at - statement.len());
                    read_connection(statement, size.is_some(), &place, &mut builder)?;
                }
                if c == '}' {
                    return builder.finish(&file.whole());
                }
                from = at + 1;
            }
            _ => {}
        }
    }
    Err(place(text.len()).error("the file ends before the network's closing }"))
}

/// Reads `node[1].face++ <--> { delay = 5ms; } <--> node[0].face++`.
fn read_connection(text: &str, sized: bool, place: &Place, builder: &mut Builder) -> Result<()> {
    let unsupported =
        |what: &str| place.error(format_args!("{what} is not supported: {}", excerpt(text.trim())));
    let (ends, channel) = match text.split("<-->").map(str::trim).collect::<Vec<_>>()[..] {
        [a, b] => ([a, b], ""),
        [a, channel, b] => {
            let (kind, options) = channel.split_once('{').unwrap_or((channel, ""));
            let kind = kind.trim().to_ascii_lowercase();
            let kind = kind.trim_start_matches("ned.");
            if !["", "dataratechannel", "delaychannel", "idealchannel"].contains(&kind) {
                return Err(unsupported("a named channel"));
            }
            ([a, b], options.trim_end_matches('}'))
        }
        _ => return Err(unsupported("anything but a two-way connection (<-->)")),
    };
    let mut keys = Vec::new();
    for end in ends {
        if end.contains(['{', '<', '>']) {
            return Err(unsupported("a one-way connection"));
        }
        let module: String = end.split('.').next().unwrap_or("").split_whitespace().collect();
        let module = module.to_ascii_lowercase();
        let (name, index) = module.trim_end_matches(']').split_once('[').unwrap_or((&module, ""));
        if !index.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(unsupported("a computed index"));
        }
        let key = format!("{name}{index}");
        if !(sized && name == "node") {
            builder.find_or_add(&key, place)?;
        }
        keys.push(key);
    }
    let mut attributes = Attributes::default();
    for (key, value) in channel.split(';').filter_map(|option| option.split_once('=')) {
        match key.trim().to_ascii_lowercase().as_str() {
            "per" => attributes.set("loss", value, place),
            known @ ("delay" | "datarate") => attributes.set(known, value, place),
            other => return Err(unsupported(&format!("the channel parameter {}", excerpt(other)))),
        }
    }
    attributes.add_link([&keys[0], &keys[1]], Units::UNSTATED, place, builder)
}
