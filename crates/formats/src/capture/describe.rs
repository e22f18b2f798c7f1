//! Records in words and as JSON.

use std::collections::BTreeMap;

use ndnemu_core::journal::{Decision, JournalEntry, Loss, RadioLoss};
use ndnemu_core::packet::schema::packet::Body;
use ndnemu_core::packet::schema::routing::Message;
use ndnemu_core::packet::{HeaderExt, Kind, NodeId, NodeIdExt, Packet};
use ndnemu_core::settings::unknown;
use serde_json::{Value as Json, json};

use super::{BROADCAST, Record};
use crate::request::Request;

#[derive(Debug, Clone, Default)]
pub struct Names {
    pub(super) by_node: BTreeMap<NodeId, String>,
    /// Whether the numbers are those that packets' headers use.
    pub(super) are_ours: bool,
    /// The number of the radio's medium, to which broadcasts are addressed.
    medium: Option<NodeId>,
    /// Why packets that were sent may be missing from the records.
    pub(super) gap: Option<String>,
}

impl Names {
    pub fn new(names: impl IntoIterator<Item = String>) -> Self {
        Self {
            by_node: (0..).map(NodeId::new).zip(names).collect(),
            are_ours: true,
            ..Self::default()
        }
    }

    /// For a network that has a radio, or not.
    pub fn with_medium(self, has_medium: bool) -> Self {
        Self { medium: has_medium.then(|| NodeId::new(self.by_node.len())), ..self }
    }

    pub fn of(&self, node: NodeId) -> String {
        if self.medium == Some(node) {
            return BROADCAST.into();
        }
        self.by_node
            .get(&node)
            .map_or_else(|| format!("{node:?}"), |name| name.replace(char::is_control, " "))
    }

    /// The name of a node that a header mentions.
    fn in_header(&self, node: NodeId) -> String {
        if self.are_ours { self.of(node) } else { format!("{node:?}") }
    }

    pub fn find(&self, name: &str) -> Result<NodeId, String> {
        let found = self.by_node.iter().find(|entry| entry.1 == name).map(|entry| *entry.0);
        found.ok_or_else(|| unknown("node", name, self.by_node.values().map(String::as_str)))
    }
}

impl Record {
    /// One of `interest`, `data`, `nack`, `routing`, `message`, `fragment`, `radio` and `event`.
    pub fn kind(&self) -> &'static str {
        match self.packet().map(|packet| packet.kind()) {
            Some(Kind::Interest(_)) => "interest",
            Some(Kind::Data { .. }) => "data",
            Some(Kind::Nack(..)) => "nack",
            Some(Kind::Routing) => "routing",
            Some(Kind::Message) => "message",
            Some(Kind::Fragment) => "fragment",
            Some(Kind::RadioFrame) => "radio",
            None => "event",
        }
    }
}

/// The fields of a packet that are worth showing, where they are set.
fn fields(packet: &Packet, names: &Names) -> serde_json::Map<String, Json> {
    let header = &packet.header;
    let node = |node: Option<NodeId>| json!(node.map(|node| names.in_header(node)));
    let reason = if let Kind::Nack(_, reason) = packet.kind() { Some(reason) } else { None };
    let is_control =
        matches!(packet.kind(), Kind::Routing | Kind::Message | Kind::Fragment | Kind::RadioFrame);
    let body = is_control.then(|| packet.message()).flatten();
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let own = if let Some(Body::StrategyMessage(it)) = &body { Some(it.clone()) } else { None };
    let message = match body {
        Some(Body::Routing(routing)) => routing.message.map(|message| match message {
            Message::Hello(_) => "hello".to_owned(),
            Message::Advertisement(it) => format!("advertisement {} of {:?}", it.sequence, it.name),
            Message::MorePrefixes(it) => {
                format!("page {} of advertisement {}", it.page, it.sequence)
            }
        }),
        Some(Body::Fragment(it)) => Some(format!("{} of {}", u64::from(it.index) + 1, it.count)),
        Some(Body::RadioFrame(it)) => Some(match Packet::from_bytes(&it.packet) {
            Some(inner) => format!("carries {}", inner.name()),
            None => format!("beacon of {} bytes", it.beacon_bytes),
        }),
        _ => None,
    };
    let fields = [
        ("message", json!(message)),
        ("origin", node(own.as_ref().map(|it| NodeId::new(it.origin as usize)))),
        ("payload", json!(own.map(|it| hex(&it.payload)))),
        ("reason", json!(reason)),
        ("hop_count", json!(header.hop_count())),
        ("max_gain", json!((header.max_gain != 0.0).then_some(header.max_gain))),
        ("hash_target", node(header.hash_target)),
        ("redirected_to", node(header.waypoint.filter(|_| header.redirects() > 0))),
        ("served_by", node(header.served_by())),
        ("destination", node(header.destination())),
        ("copy_to", node(header.copy_to)),
        ("tree_root", node(header.tree_root())),
        ("asked_by", node(header.asked_by())),
        ("congestion_mark", json!(Some(header.congestion_mark()).filter(|&mark| mark > 0))),
        ("strategy_data", json!(Some(hex(header.data())).filter(|it| !it.is_empty()))),
        ("prefetch", json!(header.is_prefetch().then_some(true))),
    ];
    fields
        .into_iter()
        .filter(|field| !field.1.is_null())
        .map(|(key, value)| (key.to_owned(), value))
        .collect()
}

pub fn to_json(record: &Record, names: &Names) -> Json {
    let mut all =
        json!({"time_ns": record.time, "node": names.of(record.node), "type": record.kind()});
    let more = match (&record.entry, record.packet()) {
        (JournalEntry::Sent { to, datagram }, Some(packet)) => {
            let mut more = json!({"to": names.of(*to), "name": packet.name(), "nonce": packet.nonce(), "bytes": datagram.len()});
            fields(&packet, names).into_iter().for_each(|(key, value)| more[key] = value);
            more
        }
        (JournalEntry::Event(event), _) => match event.decision {
            Decision::Received { from } | Decision::NotReceived { from, .. } => {
                let mut more = json!(event);
                more["from"] = names.of(from).into();
                more
            }
            _ => json!(event),
        },
        _ => Json::Null,
    };
    more.as_object().into_iter().flatten().for_each(|(key, value)| all[key] = value.clone());
    all
}

/// Where it happened, the name that it concerns, and what happened.
pub fn describe(record: &Record, names: &Names) -> [String; 3] {
    let node = names.of(record.node);
    match (&record.entry, record.packet()) {
        (JournalEntry::Event(event), _) => {
            [node, event.name.to_string(), decision(&event.decision, names)]
        }
        (JournalEntry::Sent { to, .. }, packet) => {
            let packet = packet.unwrap_or_default();
            let field = |(key, value): (String, Json)| match value.as_str() {
                Some(hex) if key == "payload" && hex.len() > 32 => {
                    format!(" {key}={}… ({} bytes)", &hex[..32], hex.len() / 2)
                }
                Some(text) => format!(" {key}={text}"),
                None => format!(" {key}={value}"),
            };
            let kind = record.kind();
            let title = kind[..1].to_uppercase() + &kind[1..];
            let text = fields(&packet, names)
                .into_iter()
                .map(field)
                .fold(title, |text, field| text + &field);
            [format!("{node} -> {}", names.of(*to)), packet.name().to_string(), text]
        }
    }
}

fn decision(decision: &Decision, names: &Names) -> String {
    let title = |&id: &u64| {
        if id < Request::FIRST_OUTSIDE_ID { format!("request {id}") } else { "the request".into() }
    };
    match decision {
        Decision::Requested { request, .. } => format!("{} sends an Interest", title(request)),
        Decision::Hit => "hit".into(),
        Decision::Miss { gain } if *gain == 0.0 => "miss".into(),
        Decision::Miss { gain } => format!("miss, bids {gain}"),
        Decision::Aggregated => "aggregated: waits on a pending Interest".into(),
        Decision::Delayed { delay_ns } => format!("held by the forwarding strategy for {delay_ns}"),
        Decision::Refused { reason } => format!("refused with a {reason:?} Nack"),
        Decision::Produced { .. } => "produced".into(),
        Decision::Stored { evicted: None } => "stored".into(),
        Decision::Stored { evicted: Some(victim) } => format!("stored, evicting {victim}"),
        Decision::Passed { max_gain, .. } if *max_gain == 0.0 => "not stored".into(),
        Decision::Passed { gain, max_gain } => {
            format!("not stored: bid {gain}, max_gain {max_gain}")
        }
        Decision::Lost { cause } => match cause {
            Loss::HopLimit => "dropped: hop limit spent",
            Loss::Scope => "dropped: /localhost from another machine",
            Loss::Duplicate => "dropped: it has been here before",
            Loss::Unsolicited => "dropped: unsolicited",
            Loss::Unroutable => "dropped: no route to its destination",
            Loss::Strategy => "dropped by the forwarding strategy",
            Loss::Unanswered => "left unanswered by the producer",
            Loss::Random => "lost on the link",
            Loss::QueueFull => "dropped: the link's queue is full",
            Loss::NodeKilled => "lost: the node has been killed",
            Loss::NodeBusy => "dropped: the node's queue is full",
            Loss::LinkDown => "dropped: the link is down",
            Loss::LinkBroke => "lost: the link broke under it",
            Loss::Held => "held until the link returns",
            Loss::RadioQueueFull => "dropped: the radio's queue is full",
            Loss::RetryLimit => "lost: the radio has given up",
            Loss::Cancelled => "not broadcast: another node was first",
        }
        .into(),
        Decision::Received { from } => format!("received from {}", names.of(*from)),
        Decision::NotReceived { from, cause } => {
            let why = match cause {
                RadioLoss::Collision => "it collided with another frame",
                RadioLoss::Receiving => "this node was receiving another frame",
                RadioLoss::Sending => "this node was sending",
                RadioLoss::OutOfRange => "out of range",
                RadioLoss::Off => "this node is down",
            };
            format!("not received from {}: {why}", names.of(*from))
        }
        Decision::Expired => "PIT entry expired".into(),
        Decision::Prefetched => "prefetches".into(),
        Decision::PrefetchAnswered { bytes, .. } => format!("has prefetched {bytes} bytes"),
        Decision::Released => "released: the link has returned".into(),
        Decision::WentDown => "goes down, and loses its tables".into(),
        Decision::Evicted => "evicted".into(),
        Decision::Remark { text } => format!("remark: {}", text.replace(char::is_control, " ")),
        Decision::Counted { counter, amount } => {
            format!("counts {} {amount:+}", counter.replace(char::is_control, " "))
        }
        Decision::Satisfied { request, .. } => format!("{} satisfied", title(request)),
        Decision::Failed { request, .. } => format!("{} failed", title(request)),
    }
}
