//! Reads `[workload]`, and checks that each consumer can reach what it will ask for.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::kit::Zipf;
use ndnemu_core::packet::{MAX_NAME_AND_CONTENT, Name, NameExt, NodeId};
use ndnemu_core::random;
use ndnemu_core::settings::{Section, Source as Origin, Value};
use ndnemu_core::units::{Time, TimeExt};
use ndnemu_formats::input::parse_toml;
use ndnemu_formats::request::Sizes;
use ndnemu_formats::topology::Topology;
use ndnemu_formats::trace::{Columns, Notation, Options, TIME_KEYS, Trace};

use super::demand;
use super::roles::Selector;
use super::settings::{MAX_PAYLOAD, segment_size};
use crate::workload::{Class, Content, Items, Producer, Source, Synthetic, Workload};

const SYNTHETIC_DEFAULTS: &str =
    "workload = { contents = 10000, alpha = 0.8, q = 0, requests = 100000 }";
/// Keys that a class may set for itself, and otherwise inherits.
const CLASS_KEYS: [&str; 9] =
    ["contents", "alpha", "q", "rate", "payload", "size", "freshness", "turnover", "shot_noise"];
const TRACE_KEYS: [&str; 5] = ["trace", "columns", "header", "ids", "reads"];
const RUN_KEYS: [&str; 7] =
    ["warmup", "warmup_until_full", "requests", "class", "group", "region", "cycle"];
const MAX_CONTENTS: u64 = 1_000_000_000_000;
/// The requests of a warm-up by time are made once beforehand, to count them.
const MAX_TIMED_WARMUP: f64 = 1e9;
const MAX_CLASSES: usize = 1000;
/// An item's number as a name component, at its longest.
const ITEM_BYTES: usize = 22;

pub(super) struct Traffic {
    pub workload: Workload,
    pub producer: Producer,
    pub weights: Vec<[f32; 3]>,
}

/// A trace has no catalogue, and is replayed to its end. Drawn requests go on for the run's duration, if it has one.
pub(super) fn add_defaults(settings: &mut Value) -> Result<()> {
    if settings.get("workload").is_some_and(|workload| workload.get("trace").is_none()) {
        let defaults =
            parse_toml(SYNTHETIC_DEFAULTS, &Origin::named(ndnemu_core::settings::DEFAULTS))?;
        let goes_on = settings.get("duration").is_some();
        for (key, value) in Section(&defaults).need("workload")?.entries() {
            if !(goes_on && key == "requests") {
                settings.insert_missing("workload", key, value);
            }
        }
    }
    Ok(())
}

/// For a scenario in which only applications ask. The topology's own producers still answer them.
pub(super) fn none(root: Section<'_>, topology: &Topology) -> Result<Traffic> {
    let mut events = root.get("event").into_iter().flat_map(Value::items);
    if let Some(crowd) = events.find_map(|event| event.get("flash_crowd")) {
        return Err(crowd.error("needs a [workload]"));
    }
    let producer = read_producer(Section(root.need("workload")?))?;
    Ok(Traffic {
        workload: Workload::NONE,
        producer,
        weights: vec![[0.0; 3]; topology.nodes.len()],
    })
}

pub(super) fn read(root: Section<'_>, selector: Selector<'_>, seed: u64) -> Result<Traffic> {
    let topology = selector.topology;
    let section = root
        .need("workload")?
        .section(&[&CLASS_KEYS[..], &TRACE_KEYS, &TIME_KEYS, &RUN_KEYS].concat())?;
    let reader = Reader {
        root,
        segment: segment_size(root)?,
        section,
        selector,
        seed,
        consumers: topology.ids().filter(|&id| topology.node(id).consumer).collect(),
        components: root.get("mobility").is_none().then(|| topology.components()),
    };
    for (role, missing) in
        [("consumers", reader.consumers.is_empty()), ("producers", reader.prefixes().is_empty())]
    {
        if missing {
            let place = root.get("roles").and_then(|roles| roles.get(role)).unwrap_or(section.0);
            return Err(place.error(format_args!("the network has no {role}")));
        }
    }
    let producer = read_producer(section)?;
    // A run with a duration can show what its events do without any request.
    let fewest = u64::from(root.get("duration").is_none());
    let requests = section
        .read("requests", |it| it.whole(fewest..=Workload::ENDLESS))?
        .unwrap_or(Workload::ENDLESS);
    let source = match section.get("trace") {
        Some(path) => reader.trace(path, &producer)?,
        None => reader.synthetic(&producer)?,
    };
    let warmup = warmup(section.need("warmup")?, &source)?;
    if let Source::Synthetic(synthetic) = &source
        && root.get("duration").is_none()
        && Time::from_secs_f64((warmup + requests) as f64 / synthetic.rate()) > Time::LIMIT
    {
        return Err(section.need("rate")?.error("the run would last over 100 years"));
    }
    let until_full = section.need("warmup_until_full")?;
    if until_full.flag()? && warmup == 0 {
        return Err(until_full.error("needs workload.warmup as a limit, as some caches never fill"));
    }
    let workload = Workload { source, warmup, until_full: until_full.flag()?, requests };
    let producer = Producer { catalogue: workload.catalogue(), ..producer };
    Ok(Traffic { workload, producer, weights: reader.groups()? })
}

/// The requests of the warm-up, which is given as their number or as a duration.
fn warmup(value: &Value, source: &Source) -> Result<u64> {
    let count = if value.ends_in_unit() {
        let stretch = value.duration()?;
        if let Source::Synthetic(synthetic) = source
            && stretch.as_secs_f64() * synthetic.rate() > MAX_TIMED_WARMUP
        {
            return Err(value.error("this is over a billion requests; give their number instead"));
        }
        source.requests_within(stretch)?
    } else {
        value.whole(0..=Workload::ENDLESS)?
    };
    match source {
        Source::Trace(trace) if count >= trace.length && value.ends_in_unit() => {
            Err(value.expected(format_args!("shorter than the trace's {}", trace.duration())))
        }
        Source::Trace(trace) if count >= trace.length => {
            Err(value.expected(format_args!("below the trace's {} requests", trace.length)))
        }
        _ => Ok(count),
    }
}

/// The tables of the classes. With none, `[workload]` itself is the only one.
fn classes(workload: Section<'_>) -> Result<Vec<Section<'_>>> {
    let Some(list) = workload.get("class") else { return Ok(vec![workload]) };
    if !(1..=MAX_CLASSES).contains(&list.items().len()) {
        return Err(list.expected(format_args!("a list of 1 to {MAX_CLASSES} classes")));
    }
    let keys = [&["name", "consumers", "start", "stop", "answered"][..], &CLASS_KEYS].concat();
    list.items().iter().map(|class| class.section(&keys)).collect()
}

/// When a class makes requests.
fn period(class: Section<'_>) -> Result<Range<Time>> {
    let start = class.read("start", Value::duration)?.unwrap_or(Time::ZERO);
    match class.read("stop", Value::duration)?.unwrap_or(Time::FOREVER) {
        stop if stop > start => Ok(start..stop),
        _ => Err(class.need("stop")?.error("must be after the class's start")),
    }
}

/// What producers need to know of `[workload]`.
pub fn read_producer(workload: Section<'_>) -> Result<Producer> {
    let mut contents: Vec<Content> = Vec::new();
    for class in classes(workload)? {
        let name = workload.get("class").map(|_| class.need("name")?.label()).transpose()?;
        if contents.iter().any(|content| content.class == name) {
            return Err(class.need("name")?.error("two classes have this name"));
        }
        let freshness = class.get("freshness").or(workload.get("freshness"));
        contents.push(Content {
            class: name,
            is_answered: class.read("answered", Value::flag)?.unwrap_or(true),
            payload: class.need("payload").or(workload.need("payload"))?.count(0..=MAX_PAYLOAD)?,
            freshness: freshness.map(|range| range.between(Value::period)).transpose()?,
        });
    }
    Ok(Producer::new(contents))
}

struct Reader<'a> {
    root: Section<'a>,
    segment: u32,
    section: Section<'a>,
    /// It has the network's seed, and `seed` is for the requests.
    selector: Selector<'a>,
    seed: u64,
    consumers: Vec<NodeId>,
    /// `None` if links can appear during the run.
    components: Option<Vec<NodeId>>,
}

impl Reader<'_> {
    fn prefixes(&self) -> Vec<(Name, NodeId)> {
        let topology = self.selector.topology;
        let of = |id| topology.node(id).produces.iter().map(move |prefix| (prefix.clone(), id));
        topology.ids().flat_map(of).collect()
    }

    fn refuse_keys(&self, keys: &[&str], why: &str) -> Result<()> {
        keys.iter()
            .find_map(|key| self.section.get(key))
            .map_or(Ok(()), |value| Err(value.error(why)))
    }

    fn trace(&self, path: &Value, producer: &Producer) -> Result<Source> {
        self.refuse_keys(
            &["class", "turnover", "shot_noise", "region", "cycle"],
            "does not apply to a trace",
        )?;
        let mut events = self.root.get("event").into_iter().flat_map(Value::items);
        if let Some(crowd) = events.find_map(|event| event.get("flash_crowd")) {
            return Err(crowd.error("does not apply to a trace"));
        }
        let Selector { topology, directory, seed: network_seed, .. } = self.selector;
        let section = self.section;
        let kinds = [("names", true), ("opaque", false)];
        let mut trace = Trace::open(Options {
            path: path.path()?,
            columns: Columns::read(section)?,
            notation: Notation::read(section)?,
            tick: section.read("tick", Value::duration)?,
            ids_are_names: section.read("ids", |ids| ids.choice("kind of id", &kinds))?,
            rate: section.need("rate")?.positive()?,
            speed: section.read("speed", Value::positive)?.unwrap_or(1.0),
            payload: producer.contents[0].payload,
            segment: self.segment,
            sizes: section.read("size", demand::sizes)?,
            seed: self.seed,
            network_seed,
            nodes: directory.clone(),
            consumers: self.consumers.clone(),
            prefixes: self.prefixes(),
            prefixes_given: topology.declares_prefixes,
            components: self.components.clone(),
        })?;
        let events = self.root.get("event").into_iter().flat_map(Value::items);
        // A bad time is reported where the events are read.
        let times: Vec<_> = events.filter_map(|event| event.get("at")?.duration().ok()).collect();
        trace.skip_idle_start(section.read("skip_idle", Value::flag)?, &times);
        Ok(Source::Trace(Arc::new(trace)))
    }

    fn synthetic(&self, producer: &Producer) -> Result<Source> {
        self.refuse_keys(
            &[&TRACE_KEYS[..], &TIME_KEYS].concat(),
            "applies only with workload.trace",
        )?;
        let sections = classes(self.section)?;
        let equal_rate = self.section.need("rate")?.positive()? / sections.len() as f64;
        let classes = sections.iter().zip(&producer.contents).enumerate();
        let classes =
            classes.map(|(index, (&class, content))| self.class(index, class, content, equal_rate));
        let (classes, seed) = (classes.collect::<Result<Vec<_>>>()?, self.seed);
        let consumers = |choice: &Value, variant| self.consumers_in(choice, variant);
        let named = producer
            .contents
            .iter()
            .zip(&classes)
            .map(|(content, class)| (content.class.as_deref(), &class.consumers[..]));
        let nodes = self.selector.topology.nodes.len();
        let regions = self.section.read("region", |list| {
            demand::regions(list, nodes, random::key(seed, "region"), consumers)
        })?;
        let synthetic = Synthetic {
            crowds: demand::crowds(self.root, &named.collect::<Vec<_>>(), consumers)?,
            cycle: self.section.read("cycle", demand::cycle)?,
            regions: regions.unwrap_or_default(),
            seed,
            classes,
        };
        Ok(Source::Synthetic(Arc::new(synthetic)))
    }

    fn class(
        &self,
        index: usize,
        class: Section<'_>,
        content: &Content,
        equal_rate: f64,
    ) -> Result<Class> {
        let inherited = |key| class.need(key).or(self.section.need(key));
        let consumers = class.read("consumers", |choice| self.consumers_in(choice, index))?;
        let consumers = consumers.unwrap_or_else(|| self.consumers.clone());
        let mut producers: BTreeMap<Name, Vec<NodeId>> = BTreeMap::new();
        self.prefixes()
            .into_iter()
            .for_each(|(prefix, id)| producers.entry(prefix).or_default().push(id));
        // Once any class has sizes, the others' objects are as large as their payload.
        let any_sized = classes(self.section)?.iter().any(|it| it.get("size").is_some());
        let sizes = inherited("size").ok().map(demand::sizes).transpose()?;
        let sizes =
            sizes
                .or(any_sized
                    .then_some(Sizes::Uniform(content.payload as u64, content.payload as u64)));
        let largest =
            sizes.map_or(content.payload, |it| it.most().min(self.segment.into()) as usize);
        let suffix = ITEM_BYTES + if sizes.is_some() { Name::SEGMENT_LEN } else { 0 };
        let rate = class.read("rate", Value::positive)?.unwrap_or(equal_rate);
        let shot_noise =
            inherited("shot_noise").ok().map(|it| demand::shot_noise(it, rate)).transpose()?;
        if let (Some(_), Some(other)) = (shot_noise, inherited("turnover").ok()) {
            return Err(
                other.error("does not apply to shot noise, whose items come and go by themselves")
            );
        }
        let mut prefixes = Vec::new();
        for (prefix, producers) in &producers {
            self.check_reach(&consumers, prefix, producers)?;
            let named =
                content.class.as_ref().map_or(Ok(prefix.clone()), |it| prefix.child(it.as_bytes()));
            let room = Name::MAX_LEN.min(MAX_NAME_AND_CONTENT - largest) - suffix;
            let too_long = || {
                class.0.error(format_args!(
                    "names under {prefix} and the payload do not fit in a packet"
                ))
            };
            prefixes
                .push(named.ok().filter(|name| name.wire().len() <= room).ok_or_else(too_long)?);
        }
        let contents = inherited("contents")?.whole(1..=MAX_CONTENTS)?;
        let turnover = inherited("turnover").ok().map(Value::period).transpose()?;
        let mut events = self.root.get("event").into_iter().flat_map(Value::items);
        let has_crowds = events.any(|event| event.get("flash_crowd").is_some());
        let is_fixed = turnover.is_none() && shot_noise.is_none() && !has_crowds;
        let key = random::key(
            random::key(self.selector.seed, "catalogue"),
            content.class.as_deref().unwrap_or(""),
        );
        Ok(Class {
            popularity: Zipf::new(
                contents,
                inherited("alpha")?.within(0.0..=20.0)?,
                inherited("q")?.within(0.0..=1e9)?,
            ),
            items: Items { prefixes, sizes, key, count: is_fixed.then_some(contents) },
            rate,
            shot_noise,
            turnover,
            is_answered: content.is_answered,
            period: period(class)?,
            consumers,
        })
    }

    /// The consumers among a choice of nodes.
    fn consumers_in(&self, choice: &Value, variant: usize) -> Result<Vec<NodeId>> {
        let mut nodes =
            Selector { variant, ..self.selector }.select_among(choice, &self.consumers)?;
        let is_consumer = |node: &NodeId| self.consumers.binary_search(node).is_ok();
        if let (Some(other), Err(_)) = (nodes.iter().find(|node| !is_consumer(node)), choice.text())
        {
            let name = &self.selector.topology.node(*other).name;
            return Err(choice.error(format_args!("node {name:?} is not a consumer")));
        }
        nodes.retain(is_consumer);
        if nodes.is_empty() { Err(choice.error("this matches no consumer")) } else { Ok(nodes) }
    }

    fn check_reach(&self, consumers: &[NodeId], prefix: &Name, producers: &[NodeId]) -> Result<()> {
        let Some(components) = &self.components else { return Ok(()) };
        let reaches = |consumer: &&NodeId| {
            producers
                .iter()
                .any(|producer| components[producer.index()] == components[consumer.index()])
        };
        let Some(&consumer) = consumers.iter().find(|consumer| !reaches(consumer)) else {
            return Ok(());
        };
        let [consumer, producer] =
            [consumer, producers[0]].map(|id| self.selector.topology.node(id));
        let has_radios = !self.selector.topology.radios.is_empty();
        let or_radios = if has_radios { " or radios in range" } else { "" };
        Err(consumer.place.error(format_args!(
            "consumer {:?} cannot reach producer {:?} of {prefix}: no links{or_radios} join them",
            consumer.name, producer.name
        )))
    }

    /// Each node's LVF weights. A later group takes a consumer from an earlier one.
    fn groups(&self) -> Result<Vec<[f32; 3]>> {
        let mut weights = vec![[0.0; 3]; self.selector.topology.nodes.len()];
        for (index, value) in
            self.section.get("group").map_or(&[][..], Value::items).iter().enumerate()
        {
            let group = value.section(&["name", "consumers", "alpha", "beta", "gamma"])?;
            let weight = |key| Ok(group.read(key, Value::non_negative)?.unwrap_or(0.0) as f32);
            let own = [weight("alpha")?, weight("beta")?, weight("gamma")?];
            if own == [0.0; 3] {
                return Err(value.error("a group needs an alpha, beta or gamma above 0"));
            }
            let members = self.consumers_in(group.need("consumers")?, index)?;
            members.into_iter().for_each(|node| weights[node.index()] = own);
        }
        Ok(weights)
    }
}
