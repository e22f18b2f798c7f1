//! OMNeT++'s NED as far as it describes one network, and ccnSim's clients and repositories.

mod connections;
mod expression;
mod syntax;

use std::collections::{BTreeSet, HashMap};

use connections::Connections;
use expression::{Number, Scope, evaluate};
use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::settings::{Place, excerpt};
use syntax::{assignments, block, keywords, split_outside};

use super::File;
use crate::input::LineIndex;
use crate::topology::builder::{Builder, check_size};
use crate::topology::{MAX_NODES, Topology};

/// By name in lower case: the channel that each extends, and its body.
type Channels<'a> = HashMap<String, (&'a str, &'a str)>;

/// A file without its comments.
struct Text<'a> {
    file: File<'a>,
    lines: LineIndex,
}

impl Text<'_> {
    /// The line on which a slice of the text starts.
    fn place(&self, part: &str) -> Place {
        let offset = part.trim_start().as_ptr().addr().wrapping_sub(self.file.text.as_ptr().addr());
        self.file.source.line(self.lines.line(offset))
    }
}

pub(super) fn is_ned(text: &str) -> bool {
    let starts = |word: &str| {
        let first_word = |line: &str| line.split([' ', '\t', ':']).next().map(str::to_lowercase);
        text.lines().any(|line| first_word(line.trim()).is_some_and(|first| first == word))
    };
    text.contains('{') && starts("network") && (text.contains("<-->") || starts("connections"))
}

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    let plain = syntax::without_remarks(file.text);
    let text = Text { file: File { text: &plain, ..file }, lines: LineIndex::new(&plain) };
    let mut networks = keywords(&plain, "network").map(|at| &plain[at..]);
    let network = networks.next().unwrap_or(&plain);
    if let Some(second) = networks.next() {
        return Err(text.place(second).error("a second network is not supported"));
    }
    let cut_short = || file.whole().error("the file ends before the network's closing }");
    let [_, body, _] = block(network).ok_or_else(cut_short)?;
    let section = |name: &str| {
        let at = keywords(body, name).next()?;
        Some((&body[..at], body[at..].split_once(':')?.1))
    };
    let (declarations, connections) = section("connections")
        .ok_or_else(|| file.whole().error("there is no connections section"))?;

    // The blocks of submodules and types have parameters of their own.
    let mut own = Vec::new();
    let mut rest = declarations;
    while let Some([before, _, after]) = block(rest) {
        own.push(before);
        rest = after;
    }
    own.push(rest);
    let parameters: Vec<_> = own.iter().flat_map(|part| assignments(part)).collect();
    let mut scope = scope(&parameters, &own);

    let mut builder = Builder::new("ned");
    // ccnSim's base network has the vector `node[n]`.
    let has_vector =
        section("submodules").is_none() || keywords(connections, "node").next().is_some();
    let parameter = |name: &str| parameters.iter().rfind(|it| it.0 == name).map(|it| it.1);
    let size = parameter("n").filter(|_| has_vector);
    if let Some(size) = size {
        let place = text.place(size);
        let count = scope.get("node").map(|count| count.whole());
        let count = count.unwrap_or_else(|| evaluate(size, &scope, Number::whole));
        let count = count.map_err(|why| place.error(why))?.max(0);
        check_size(count as usize, 0, &place)?;
        for index in 0..count {
            builder.add_node(&format!("node{index}"), None, place.clone())?;
        }
        scope.insert("node".into(), Number::integer(count));
    }
    let (channels, is_sized) = (channels(&plain), size.is_some());
    let mut reader = Connections {
        text: &text,
        channels,
        scope,
        is_sized,
        builder: &mut builder,
        spent: (0, 0),
    };
    reader.read(connections, 0)?;
    let scope = reader.scope;
    let count = |name: &str| scope.get(name).and_then(|count| count.whole().ok());

    let clients = Role { list: parameter("node_clients"), count: count("num_clients") };
    for id in clients.nodes("clients", count("node"), &text, &mut builder)? {
        builder.node(id).consumer = true;
    }
    let repositories = Role { list: parameter("node_repos"), count: count("num_repos") };
    let repositories = repositories.nodes("repositories", count("node"), &text, &mut builder)?;
    let replicas = count("replicas").filter(|&replicas| replicas > 1);
    let hold_all = replicas.is_some_and(|replicas| replicas >= repositories.len() as i64);
    for id in repositories {
        builder.make_producer(id, hold_all.then_some("repository"));
        if replicas.is_some() && !hold_all {
            builder.tally("repositories that hold no replicas of the others' content");
        }
    }
    builder.finish(&file.whole())
}

/// The parameters that are numbers, and the sizes of the submodule vectors in `declarations`.
fn scope(parameters: &[(String, &str)], declarations: &[&str]) -> Scope {
    let vectors = declarations.iter().flat_map(|part| part.split(';')).filter_map(|statement| {
        let (before, rest) = statement.split_once('[')?;
        let (size, kind) = split_outside(rest, ']')?;
        let name = before.trim_end().rsplit([' ', '\t', '\n', ':']).next()?;
        kind.trim_start().starts_with(':').then(|| (name.to_ascii_lowercase(), size))
    });
    let values: Vec<_> = parameters.iter().cloned().chain(vectors).collect();
    let mut scope = Scope::new();
    // Twice, as a parameter may use one that comes after it.
    for (name, value) in values.iter().chain(&values) {
        if let Ok(number) = evaluate(value, &scope, Ok) {
            scope.insert(name.clone(), number);
        }
    }
    scope
}

/// Every `channel Name extends Base { ... }`.
fn channels(text: &str) -> Channels<'_> {
    let starts: Vec<_> = keywords(text, "channel").chain([text.len()]).collect();
    let definitions = starts.windows(2).filter_map(|span| {
        let [head, body, _] = block(&text[span[0]..span[1]])?;
        let mut words = head.split_whitespace();
        Some((words.nth(1)?.to_ascii_lowercase(), (words.nth(1).unwrap_or(""), body)))
    });
    definitions.collect()
}

/// `node_clients = "0,3"` and `num_clients = 2`, or the same for repositories.
struct Role<'a> {
    list: Option<&'a str>,
    count: Option<i64>,
}

impl Role<'_> {
    /// `size` is the number of nodes.
    fn nodes(
        &self,
        what: &str,
        size: Option<i64>,
        text: &Text<'_>,
        builder: &mut Builder,
    ) -> Result<BTreeSet<NodeId>> {
        let list = self.list.unwrap_or("");
        let list = list.strip_prefix("default").unwrap_or(list);
        let items = list.split(|c: char| c.is_whitespace() || ",\"()".contains(c));
        let mut indices = Vec::new();
        for item in items.filter(|item| !item.is_empty()) {
            let not_a_list = || {
                let problem =
                    format!("the {what} must be a list of numbers, not {}", excerpt(list));
                text.place(list).error(problem)
            };
            indices.push(item.parse::<i64>().map_err(|_| not_a_list())?);
        }
        // ccnSim puts those that are not listed on other nodes at random.
        match (self.count, size) {
            (Some(count), Some(size))
                if count < 0 || count >= size && count > indices.len() as i64 =>
            {
                indices.extend(0..size.min(MAX_NODES as i64));
            }
            (Some(count), _) if count > indices.len() as i64 => {
                let unlisted = count as usize - indices.len();
                builder.tally_many(
                    &format!("{what} left out that ccnSim would place at random"),
                    unlisted,
                );
            }
            _ => {}
        }
        let find = |index| {
            let missing = |why| text.place(list).error(format_args!("among the {what}: {why}"));
            builder.keys.find(&format!("node{index}")).map_err(missing)
        };
        indices.into_iter().map(find).collect()
    }
}
