//! Picks the records of one request out of all those for its name.
//!
//! Interests and most events carry a nonce. A Data has none, and belongs to the request if it
//! comes back over a link that the request's Interest crossed, or is routed on from its server.

use std::collections::HashSet;

use ndnemu_core::journal::{Decision, Event, JournalEntry};
use ndnemu_core::packet::{HeaderExt, Kind, LinkReassembly, Name, NodeId, Packet};

use super::{Names, Record, describe};

#[derive(Default)]
pub struct Journey {
    pub records: Vec<Record>,
    request: Option<u64>,
    consumer: Option<NodeId>,
    nonces: HashSet<u64>,
    /// The links that its Interests have crossed and no answer has yet, as upstream and downstream.
    unanswered: Vec<(NodeId, NodeId)>,
    /// For a routed answer: where it goes.
    reply_to: Option<NodeId>,
    /// The nodes that have its Data, or may be about to serve it: on its way to the consumer, and
    /// on its way to a `copy_to`.
    carriers: [Option<NodeId>; 2],
    answered: bool,
    has_ended: bool,
}

impl Journey {
    /// The records that may belong to a request for `name`, with the fragments of a packet as one.
    pub fn candidates(records: impl Iterator<Item = Record>, name: &Name) -> Vec<Record> {
        let mut reassembly = LinkReassembly::default();
        let joined = records.filter(|record| record.concerns(name)).filter_map(|mut record| {
            if let Some(fragment) = record.packet().filter(|packet| packet.kind() == Kind::Fragment)
                && let JournalEntry::Sent { datagram, .. } = &mut record.entry
            {
                *datagram = reassembly.add(record.time, record.node, &fragment)?.to_datagram();
            }
            Some(record)
        });
        joined.filter(|record| record.concerns(name)).collect()
    }

    /// Where each request for `name` begins. Without events, each new nonce counts as a request.
    pub fn starts(records: &[Record], name: &Name) -> Vec<usize> {
        let (mut requests, mut nonces) = (HashSet::new(), HashSet::new());
        let mut begins = |record: &Record| match (&record.entry, record.packet()) {
            (
                JournalEntry::Event(Event {
                    name: asked,
                    nonce,
                    decision: Decision::Requested { request, .. },
                    ..
                }),
                _,
            ) => {
                nonces.extend(*nonce);
                asked == name && requests.insert((record.node, *request))
            }
            (_, Some(packet)) => {
                matches!(packet.kind(), Kind::Interest(it) if packet.name() == name && nonces.insert(it.nonce))
            }
            _ => false,
        };
        (0..records.len()).filter(|&index| begins(&records[index])).collect()
    }

    /// Follows the request that begins with the first of these records, which are all for its name.
    pub fn follow(records: &[Record]) -> Self {
        let mut journey = Self::default();
        if let Some(first) = records.first() {
            journey.consumer = Some(first.node);
            journey.nonces.extend(first.packet().and_then(|packet| packet.nonce()));
            if let JournalEntry::Event(Event {
                decision: Decision::Requested { request, .. },
                ..
            }) = first.entry
            {
                journey.request = Some(request);
            }
        }
        for record in records {
            let belongs = match (&record.entry, record.packet()) {
                (JournalEntry::Event(event), _) => journey.takes_event(record.node, event),
                (JournalEntry::Sent { to, .. }, Some(packet)) => {
                    journey.takes_packet(record.node, *to, &packet)
                }
                _ => false,
            };
            journey.records.extend(belongs.then(|| record.clone()));
        }
        journey
    }

    fn takes_event(&mut self, node: NodeId, event: &Event) -> bool {
        let is_ours = |request| self.request == Some(request) && self.consumer == Some(node);
        match (&event.decision, event.nonce) {
            (&Decision::Requested { request, .. }, nonce) => {
                let is_ours = is_ours(request);
                self.nonces.extend(nonce.filter(|_| is_ours));
                is_ours
            }
            (&Decision::Satisfied { request, .. } | &Decision::Failed { request, .. }, _) => {
                let is_ours = is_ours(request);
                if is_ours {
                    self.unanswered.clear();
                    self.has_ended = true;
                }
                is_ours
            }
            (_, Some(nonce)) => self.nonces.contains(&nonce),
            (&Decision::Received { from } | &Decision::NotReceived { from, .. }, None) => {
                !self.has_ended
                    && self.records.iter().any(|it| it.node == from && it.kind() == "data")
            }
            // What became of a Data: at the node that has just sent ours, or that ours has reached.
            (_, None) => {
                let last = self.records.last().filter(|last| last.kind() == "data");
                let mut reached = self.carriers.iter_mut().rev();
                last.is_some_and(|last| last.node == node)
                    || reached.any(|carrier| carrier.take_if(|it| *it == node).is_some())
            }
        }
    }

    fn takes_packet(&mut self, from: NodeId, to: NodeId, packet: &Packet) -> bool {
        let header = &packet.header;
        if matches!(packet.kind(), Kind::Routing | Kind::Message | Kind::RadioFrame) {
            return false;
        }
        if let Some(nonce) = packet.nonce() {
            let is_ours = self.nonces.contains(&nonce);
            if is_ours && matches!(packet.kind(), Kind::Interest(_)) {
                self.reply_to = header.reply_to;
                self.carriers = [Some(to), header.copy_to.filter(|&it| it != to).map(|_| to)];
                if header.reply_to.is_none() && !self.unanswered.contains(&(to, from)) {
                    self.unanswered.push((to, from));
                }
            }
            return is_ours;
        }
        // A flooded Interest's Data may come from any node, and says whose it is.
        if let Some(consumer) = header.asked_by() {
            let is_ours = Some(consumer) == self.consumer && !self.unanswered.is_empty();
            self.carriers[0] = if is_ours { Some(to) } else { self.carriers[0] };
            return is_ours;
        }
        let mut parts = [header.destination(), header.copy_to].map(|target| target.is_some());
        let is_ours = if parts == [false; 2] {
            parts[0] = true;
            let link = self.unanswered.iter().rposition(|&link| link == (from, to));
            link.map(|at| self.unanswered.remove(at)).is_some()
        } else {
            self.reply_to.is_some()
                && header.destination().is_none_or(|it| Some(it) == self.reply_to)
                && (0..2).all(|part| !parts[part] || self.carriers[part] == Some(from))
        };
        if is_ours {
            let arrived = parts[0] && Some(to) == self.consumer;
            self.answered |= arrived;
            self.carriers[0] =
                if parts[0] { Some(to).filter(|_| !arrived) } else { self.carriers[0] };
            self.carriers[1] = if parts[1] { Some(to) } else { self.carriers[1] };
        }
        is_ours
    }

    /// The nodes that its last Interest crossed. For a flood, those through which its Data came back.
    pub fn path(&self) -> Vec<NodeId> {
        let interests = self.records.iter().filter(|record| record.kind() == "interest");
        let nonce = |record: &Record| record.packet().and_then(|packet| packet.nonce());
        let last = interests.clone().next_back().and_then(nonce);
        if interests.clone().filter_map(Record::packet).any(|it| it.header.asked_by().is_some()) {
            return self.path_of_data();
        }
        let hops = interests.filter(|it| nonce(it) == last).filter_map(Record::receiver);
        self.consumer.into_iter().chain(hops).collect()
    }

    /// From the consumer back to the server, by the first copy that each node got.
    fn path_of_data(&self) -> Vec<NodeId> {
        let sender_to = |node, record: &Record| match &record.entry {
            &JournalEntry::Event(Event {
                decision: Decision::Received { from },
                nonce: None,
                ..
            }) => (record.node == node).then_some(from),
            _ => {
                (record.kind() == "data" && record.receiver() == Some(node)).then_some(record.node)
            }
        };
        let (mut path, mut earlier) = (Vec::from_iter(self.consumer), &self.records[..]);
        while let Some(&node) = path.last()
            && let Some((at, sender)) =
                earlier.iter().enumerate().find_map(|(at, it)| Some((at, sender_to(node, it)?)))
        {
            path.push(sender);
            earlier = &earlier[..at];
        }
        path
    }

    /// How it ended, in a sentence.
    pub fn ending(&self, names: &Names) -> String {
        let last = |test: fn(&Decision) -> bool| {
            self.records.iter().rfind(
                |it| matches!(&it.entry, JournalEntry::Event(event) if test(&event.decision)),
            )
        };
        let satisfied = last(|it| matches!(it, Decision::Satisfied { .. })).is_some();
        if satisfied || (self.request.is_none() && self.answered) {
            let server = last(|it| {
                matches!(it, Decision::Hit | Decision::Produced { .. } | Decision::Aggregated)
            });
            return server.map_or("Satisfied.".into(), |it| {
                let [place, _, what] = describe(it, names);
                format!("Satisfied at {place} ({what}).")
            });
        }
        let verdict = if last(|it| matches!(it, Decision::Failed { .. })).is_some() {
            "Failed"
        } else if let Some(gap) = &names.gap {
            return format!("The capture shows no answer, but one may be missing from it: {gap}.");
        } else {
            "Unanswered"
        };
        let cause = last(|it| {
            matches!(
                it,
                Decision::Lost { .. } | Decision::Refused { .. } | Decision::NotReceived { .. }
            )
        });
        let last_packet = || self.records.iter().rfind(|record| record.receiver().is_some());
        cause.or_else(last_packet).map_or(format!("{verdict}."), |it| {
            let [place, _, what] = describe(it, names);
            format!("{verdict}. It ended at {place}: {what}.")
        })
    }
}
