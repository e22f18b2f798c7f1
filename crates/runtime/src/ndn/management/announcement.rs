//! `rib/announce`: a registration that comes as a prefix announcement, which is a signed Data.

use ndnemu_core::packet::tlv::{self, NAME};
use ndnemu_core::packet::{Name, NameExt};

use super::commands::MAX_COMPONENTS;
use super::{Managed, Request};
use crate::ndn::Faces;
use crate::ndn::format::{self, TlvPacket, VERSION};
use crate::ndn::parameters::{COST, EXPIRATION, FACE_ID, ORIGIN, Parameters, Response};

/// What NFD gives a route that was announced.
const ANNOUNCED_ORIGIN: u64 = 129;
const ANNOUNCED_COST: u64 = 2048;
/// The type of the component `32=PA`.
const KEYWORD: u16 = 32;

impl Faces {
    pub(super) fn announce(&mut self, request: &Request, node: &mut Managed<'_>) -> Response {
        let Some((prefix, millis)) = read(&request.parameters) else {
            return Response::refusal(400, "the parameters are no prefix announcement");
        };
        if prefix.components().count() > MAX_COMPONENTS {
            return Response::refusal(414, "a prefix is limited to 32 components");
        }
        let route = Parameters::default()
            .with(NAME, prefix.wire())
            .with_number(FACE_ID, request.face.into())
            .with_number(ORIGIN, ANNOUNCED_ORIGIN)
            .with_number(COST, ANNOUNCED_COST)
            .with_number(EXPIRATION, millis);
        self.register(route, node).map_or_else(|refusal| refusal, Response::ok)
    }
}

/// The prefix, and for how many milliseconds. The Data's name is `PREFIX/32=PA/v=N/seg=0`.
fn read(wire: &[u8]) -> Option<(Name, u64)> {
    let TlvPacket::Data(data) = format::decode(wire).ok()? else { return None };
    let components: Vec<_> = data.name.typed_components().collect();
    let [prefix @ .., keyword, version, segment] = &components[..] else { return None };
    let is_announcement = (keyword.kind, keyword.value) == (KEYWORD, b"PA")
        && (version.kind, segment.kind) == (VERSION, Name::SEGMENT);
    let prefix = data.name.prefixes().nth(prefix.len()).filter(|_| is_announcement)?;
    Some((Name::from_wire(prefix).ok()?, tlv::integer(tlv::find(data.content, EXPIRATION)?)?))
}
