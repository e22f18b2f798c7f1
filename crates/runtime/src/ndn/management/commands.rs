//! The control commands: routes, strategy choices and faces.

use std::io;

use ndnemu_core::forwarder::Registration;
use ndnemu_core::packet::Face;
use ndnemu_core::packet::tlv::NAME;
use ndnemu_core::routing::Terms;
use ndnemu_core::units::Time;

use super::{Managed, Request, strategy_choice};
use crate::ndn::faces::{Entry, Persistency};
use crate::ndn::parameters::{
    CONGESTION_THRESHOLD, COST, EXPIRATION, FACE_ID, FLAGS, LOCAL_URI, MARKING_INTERVAL, MASK, MTU,
    ORIGIN, PERSISTENCY, Parameters, Response, STRATEGY, URI,
};
use crate::ndn::{Faces, MTUS};
use crate::socket::Endpoint;

const CHILD_INHERIT: u64 = 1;
const CAPTURE: u64 = 2;
const LOCAL_FIELDS: u64 = 1;
const RELIABILITY: u64 = 2;
const CONGESTION_MARKING: u64 = 4;
/// As in NFD.
pub(super) const MAX_COMPONENTS: usize = 32;
const MAX_DIALED_FACES: usize = 256;

pub(super) fn route_flags(terms: Terms) -> u64 {
    CHILD_INHERIT * u64::from(terms.child_inherit) + CAPTURE * u64::from(terms.capture)
}

impl Entry {
    pub(super) fn flags(&self) -> u64 {
        LOCAL_FIELDS * u64::from(self.link.has_local_fields)
            + CONGESTION_MARKING * u64::from(self.link.marks_congestion)
    }

    fn describe(&self) -> Parameters {
        let parameters = Parameters::default()
            .with_number(FACE_ID, super::face_id(Some(self.face)))
            .with_number(FLAGS, self.flags())
            .with_number(PERSISTENCY, self.persistency as u64);
        self.link.mtu.into_iter().fold(parameters, |it, mtu| it.with_number(MTU, mtu as u64))
    }

    fn describe_with_uris(&self) -> Parameters {
        self.describe().with(URI, &self.ends.remote).with(LOCAL_URI, &self.ends.local)
    }

    /// Changes nothing unless it can do all.
    fn update(&mut self, given: &Parameters) -> Result<(), Response> {
        let (mask, flags) = (given.number(MASK).unwrap_or(0), given.number(FLAGS).unwrap_or(0));
        let persistency = match given.number(PERSISTENCY) {
            None => self.persistency,
            Some(0) if self.address.is_some() || self.link.mtu.is_some() => Persistency::Persistent,
            Some(2) if self.address.is_some() || self.link.mtu.is_some() => Persistency::Permanent,
            Some(same) if same == self.persistency as u64 => self.persistency,
            Some(_) => {
                return Err(Response::refusal(409, "this face cannot have that persistency"));
            }
        };
        let mtu = given.number(MTU).map(|mtu| mtu.min(*MTUS.end()));
        let is_udp = self.link.mtu.is_some() || matches!(self.address, Some(Endpoint::Udp(_)));
        if mask & flags & RELIABILITY != 0 {
            return Err(Response::refusal(409, "NDNLPv2 reliability is not supported"));
        } else if mask & flags & LOCAL_FIELDS != 0 && !self.face.is_local() {
            return Err(Response::refusal(409, "only a local face can have local fields"));
        } else if mtu.is_some_and(|mtu| !is_udp || !MTUS.contains(&mtu)) {
            return Err(Response::refusal(409, "only a UDP face has an MTU, of at least 128"));
        }
        let flags = (self.flags() & !mask) | (flags & mask);
        (self.persistency, self.link.mtu) =
            (persistency, mtu.map(|it| it as usize).or(self.link.mtu));
        self.link.has_local_fields = flags & LOCAL_FIELDS != 0;
        self.link.marks_congestion = flags & CONGESTION_MARKING != 0;
        Ok(())
    }
}

impl Faces {
    /// `None` if it gets no answer, or none yet.
    pub(super) fn command(
        &mut self,
        request: &Request,
        words: (&[u8], &[u8]),
        parameters: &[u8],
        node: &mut Managed<'_>,
    ) -> Option<Response> {
        let given = Parameters::decode(parameters)?;
        let face_options = [FLAGS, MASK, PERSISTENCY, MTU, MARKING_INTERVAL, CONGESTION_THRESHOLD];
        let (required, optional): (&[u64], &[u64]) = match words {
            (b"rib", b"register") => (&[NAME], &[FACE_ID, ORIGIN, COST, FLAGS, EXPIRATION]),
            (b"rib", b"unregister") => (&[NAME], &[FACE_ID, ORIGIN]),
            (b"strategy-choice", b"set") => (&[NAME, STRATEGY], &[]),
            (b"strategy-choice", b"unset") => (&[NAME], &[]),
            (b"faces", b"create") => (&[URI], &face_options),
            (b"faces", b"update") => (&[], &[&face_options[..], &[FACE_ID]].concat()),
            (b"faces", b"destroy") => (&[FACE_ID], &[]),
            (b"fib", b"add-nexthop" | b"remove-nexthop") | (b"cs", b"config" | b"erase") => {
                return Some(Response::refusal(501, "ndnemu does not support this command"));
            }
            _ => return None,
        };
        if !given.has_only(required, optional) {
            return Some(Response::refusal(400, "a field is missing, or does not belong here"));
        } else if given.name().components().count() > MAX_COMPONENTS && words.1 != b"unregister" {
            return Some(Response::refusal(414, "a prefix is limited to 32 components"));
        }
        let id = given.number(FACE_ID).filter(|&id| id != 0).unwrap_or(request.face.into());
        let done = match words.1 {
            b"register" => self.register(given.with_number(FACE_ID, id), node),
            b"unregister" => Ok(self.unregister(given.with_number(FACE_ID, id), node)),
            b"set" => {
                return Some(strategy_choice::set(given, node).unwrap_or_else(|refusal| refusal));
            }
            b"unset" => strategy_choice::unset(given, node),
            b"create" => self.create(request, &given, node.now).transpose()?,
            b"update" => self.entry(id).and_then(|it| it.update(&given).map(|()| it.describe())),
            _ => self.destroy(id).map(|()| given),
        };
        Some(done.map_or_else(|refusal| refusal, Response::ok))
    }

    fn entry(&mut self, id: u64) -> Result<&mut Entry, Response> {
        let entry = u32::try_from(id).ok().and_then(|id| self.entries.get_mut(&id));
        entry.ok_or_else(|| Response::refusal(404, "no application or neighbour has this face"))
    }

    pub(super) fn register(
        &mut self,
        given: Parameters,
        node: &mut Managed<'_>,
    ) -> Result<Parameters, Response> {
        let given = given.or_number(ORIGIN, 0).or_number(COST, 0).or_number(FLAGS, CHILD_INHERIT);
        let [id, origin, cost, flags] =
            [FACE_ID, ORIGIN, COST, FLAGS].map(|it| given.number(it).unwrap_or(0));
        let face = match self.face_with_id(id) {
            Some(Face::Link(peer)) if node.links.iter().all(|link| link.peer != peer) => {
                return Err(Response::refusal(410, "this node has no such link"));
            }
            Some(face) => face,
            // NFD answers before it looks.
            None => return Ok(given),
        };
        let terms = Terms {
            cost,
            child_inherit: flags & CHILD_INHERIT != 0,
            capture: flags & CAPTURE != 0,
        };
        let expires =
            given.number(EXPIRATION).map_or(Time::FOREVER, |it| node.now + Time::from_millis(it));
        let route = Registration { face, origin, terms, expires };
        let fits = node.forwarder.rib_mut().register(node.now, &given.name(), route);
        fits.then_some(given).ok_or_else(|| Response::refusal(507, "this node's RIB is full"))
    }

    fn unregister(&mut self, given: Parameters, node: &mut Managed<'_>) -> Parameters {
        let given = given.or_number(ORIGIN, 0);
        let face = given.number(FACE_ID).and_then(|id| self.face_with_id(id));
        let wanted = (&given.name(), face, given.number(ORIGIN));
        node.forwarder
            .rib_mut()
            .remove(node.now, |prefix, it| (prefix, Some(it.face), Some(it.origin)) == wanted);
        given
    }

    /// `None` if the answer must wait for the connection.
    fn create(
        &mut self,
        request: &Request,
        given: &Parameters,
        now: Time,
    ) -> Result<Option<Parameters>, Response> {
        let uri = given.text(URI).unwrap_or_default();
        if let Some(known) = self.entries.values().find(|entry| entry.ends.remote == uri) {
            let body = known.describe_with_uris();
            return Err(Response { body, ..Response::refusal(409, "this face exists") });
        }
        let Ok(address @ (Endpoint::Tcp(_) | Endpoint::Udp(_))) = uri.parse() else {
            return Err(Response::refusal(
                406,
                "a face must be udp4, udp6, tcp4 or tcp6, with a port",
            ));
        };
        if self.entries.values().filter(|it| it.address.is_some()).count() >= MAX_DIALED_FACES {
            return Err(Response::refusal(507, "this node has too many neighbours"));
        }
        let entry = self.dial(now, address, Persistency::Persistent);
        let (id, updated) = (super::face_id(Some(entry.face)), entry.update(given));
        entry.creator = Some(request.clone());
        updated.map(|()| None).inspect_err(|_| self.close(id as u32))
    }

    pub(in crate::ndn) fn report_creation(&mut self, request: &Request, face: io::Result<u32>) {
        let response = match face.map(|id| self.entries.get(&id)) {
            Ok(entry) => Response::ok(entry.map(Entry::describe_with_uris).unwrap_or_default()),
            Err(error) => Response::refusal(504, format_args!("cannot connect: {error}")),
        };
        self.reply(request, &request.name, None, &response.encode());
    }

    fn destroy(&mut self, id: u64) -> Result<(), Response> {
        if let Some(Face::Link(_)) = self.face_with_id(id) {
            return Err(Response::refusal(403, "a link belongs to the scenario"));
        }
        u32::try_from(id).into_iter().for_each(|id| self.close(id));
        Ok(())
    }
}
