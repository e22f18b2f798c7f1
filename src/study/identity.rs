//! What makes two runs of a study the same run.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use ndnemu_core::error::Result;
use ndnemu_core::registry::{Catalogue, Declaration, Registry, RegistryExt};
use ndnemu_core::settings::{Kind, Value, fold};
use ndnemu_formats::files;
use ndnemu_formats::input::ValueExt;
use ndnemu_formats::topology::Topology;
use ndnemu_formats::topology::export::Format;
use ndnemu_runtime::scenario::{Draft, INPUT_FILES, applications, with_defaults};

/// A folder with more entries is not looked into. An NDN prefix such as `/` names one by chance.
const MAX_FOLDER_ENTRIES: usize = 1000;

/// Names each run by a hash of all that decides its result, so a change never meets an old one.
pub(super) struct Keys<'a> {
    registry: &'a Registry,
    /// The hash of each input file, and whether it gives nodes strategies of their own.
    files: HashMap<PathBuf, (String, bool)>,
}

impl<'a> Keys<'a> {
    pub(super) fn new(registry: &'a Registry) -> Self {
        Self { registry, files: HashMap::new() }
    }

    pub(super) fn of(&mut self, draft: &Draft) -> Result<String> {
        let settings = with_defaults(&draft.0)?;
        let mut json = settings.to_json();
        let mut mixed = settings.get("nodes").is_some()
            || json["cache"].get("part").is_some()
            || json["topology"].get("node").is_some();
        if let Some((source, path)) =
            settings.get("topology").and_then(|it| Some((it, it.path().ok()?)))
        {
            let (hash, own) = self.file(path, |_| {
                let topology = Topology::load(source, 0)?;
                let own = topology
                    .nodes
                    .iter()
                    .any(|node| node.strategy.is_some() || node.policy.is_some());
                Ok((hash(Format::Toml.write(&topology).as_bytes()), own))
            })?;
            (json["topology"], mixed) = (hash.into(), mixed || own);
        }
        for key in INPUT_FILES {
            if let Some(file) = settings.find(key) {
                *key.split('.').fold(&mut json, |table, key| &mut table[key]) = self
                    .file(file.path()?, |path| Ok((files::fingerprint(path)?, false)))?
                    .0
                    .into();
            }
        }
        if !mixed {
            drop_unused_params(&mut json["strategy"], "name", self.registry.placements());
            drop_unused_params(&mut json["cache"], "policy", self.registry.replacements());
        }
        // A build's hash does not cover the code that an interpreter runs.
        let (placements, replacements) = (self.registry.placements(), self.registry.replacements());
        let names =
            [&json["strategy"]["name"], &json["cache"]["policy"]].map(|it| it.as_str().map(fold));
        let code = placements.registrations().chain(replacements.registrations());
        let code = code.filter(|it| mixed || names.contains(&Some(fold(&it.name))));
        let kinds = applications::tables(&settings).iter().filter_map(|it| it.get("kind"));
        let is_used = |it: &&Declaration| kinds.clone().any(|kind| kind.is_word(&it.name));
        let code = code.chain(self.registry.applications().registrations().filter(is_used));
        let texts = texts_by_key(&settings);
        let is_named = |it: &&Declaration| is_mentioned(&it.name, &texts);
        let code = code.chain(self.registry.forwardings().registrations().filter(is_named));
        let code: Vec<_> = code.filter_map(|it| it.code.clone()).collect();
        if !code.is_empty() {
            json["code"] = code.into();
        }
        for path in parameter_files(&settings, self.registry)? {
            let (hash, _) =
                self.file(path.clone(), |path| Ok((files::fingerprint(path)?, false)))?;
            json["files"][path.to_string_lossy().as_ref()] = hash.into();
        }
        json.sort_all_objects();
        Ok(hash(json.to_string().as_bytes()))
    }

    fn file(
        &mut self,
        path: PathBuf,
        read: impl FnOnce(&Path) -> Result<(String, bool)>,
    ) -> Result<(String, bool)> {
        if !self.files.contains_key(&path) {
            self.files.insert(path.clone(), read(&path)?);
        }
        Ok(self.files[&path].clone())
    }
}

/// A sweep over MAGIC's window need not run `lce` again for each value.
fn drop_unused_params<T: ?Sized>(
    table: &mut serde_json::Value,
    name: &str,
    catalogue: &Catalogue<T>,
) {
    let name = fold(table[name].as_str().unwrap_or(""));
    if let Some(chosen) = catalogue.registrations().find(|it| fold(&it.name) == name)
        && let Some(table) = table.as_object_mut()
    {
        let all = catalogue.keys();
        let own = table.get(&name).and_then(|it| it.as_object()).cloned().unwrap_or_default();
        table.retain(|key, value| {
            let is_idle =
                all.contains(&key.as_str()) && chosen.params.iter().all(|it| it.name != *key);
            !is_idle && !value.is_object()
        });
        table.extend(own);
    }
}

/// The files that the parameters of users' strategies and policies name, such as a model's weights.
///
/// A strategy opens them itself, so their paths start from the working directory.
pub(crate) fn parameter_files(settings: &Value, registry: &Registry) -> Result<Vec<PathBuf>> {
    let texts = texts_by_key(settings);
    let users = registry.registrations().filter(|it| !it.capabilities.is_built_in);
    let mut files = Vec::new();
    for param in users.filter(|it| is_mentioned(&it.name, &texts)).flat_map(|it| &it.params) {
        let default = ndnemu_runtime::scenario::catalogue::default_value(param)?;
        let given = texts.get(&*param.name).into_iter().flatten().copied();
        for text in given.chain(default.text().ok()) {
            let at_home = text.strip_prefix("~/").zip(std::env::home_dir());
            files.extend(files_at(&at_home.map_or(text.into(), |(rest, home)| home.join(rest))));
        }
    }
    files.sort_unstable();
    files.dedup();
    Ok(files)
}

type Texts<'a> = BTreeMap<&'a str, Vec<&'a str>>;

/// Every text in some settings, by the last part of its key.
fn texts_by_key(settings: &Value) -> Texts<'_> {
    let mut texts = Texts::new();
    gather_texts("", settings, &mut texts);
    texts
}

fn is_mentioned(name: &str, texts: &Texts<'_>) -> bool {
    texts.values().flatten().any(|text| fold(text) == fold(name))
}

fn gather_texts<'a>(key: &'a str, value: &'a Value, texts: &mut Texts<'a>) {
    match &value.kind {
        Kind::Text(text) => texts.entry(key).or_default().push(text),
        Kind::List(items) => items.iter().for_each(|item| gather_texts(key, item, texts)),
        Kind::Table(entries) => entries.iter().for_each(|it| gather_texts(&it.0, &it.1, texts)),
        _ => {}
    }
}

/// The file at a path, or those in the folder there.
fn files_at(path: &Path) -> Vec<PathBuf> {
    let (mut found, mut next) = (vec![path.to_owned()], 0);
    while let Some(path) = found.get(next) {
        let entries = std::fs::read_dir(path).into_iter().flatten().flatten();
        found.extend(entries.map(|entry| entry.path()).take(MAX_FOLDER_ENTRIES + 1));
        if found.len() > MAX_FOLDER_ENTRIES {
            return Vec::new();
        }
        next += 1;
    }
    found.retain(|path| path.is_file() && std::fs::File::open(path).is_ok());
    found
}

fn hash(bytes: &[u8]) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(bytes))
}
