//! The two commands of NFD's management protocol that applications need to serve a prefix.

use super::ndn::{self, NAME, TlvInterest, element, elements, number};
use crate::packet::Name;
use crate::units::Time;

const CONTROL_RESPONSE: u64 = 0x65;
const STATUS_CODE: u64 = 0x66;
const STATUS_TEXT: u64 = 0x67;
const CONTROL_PARAMETERS: u64 = 0x68;
const FACE_ID: u64 = 0x69;
const COST: u64 = 0x6a;
const FLAGS: u64 = 0x6c;
const ORIGIN: u64 = 0x6f;
const CHILD_INHERIT: u64 = 1;
/// NFD reserves the lower face ids.
const FIRST_FACE: u64 = 256;

/// Whether a name is confined to one node or to one link, and so never enters the network.
pub(super) fn is_scoped(name: &Name) -> bool {
    matches!(name.components().next(), Some(b"localhost" | b"localhop"))
}

/// A `rib/register` or `rib/unregister` command.
#[derive(Debug)]
pub(crate) struct Command {
    pub(super) client: u32,
    pub(super) register: bool,
    /// `None` if the parameters do not name one.
    pub(super) prefix: Option<Name>,
    pub(super) token: Vec<u8>,
    name: Name,
}

impl Command {
    pub(super) fn parse(client: u32, interest: &TlvInterest<'_>, token: &[u8]) -> Option<Self> {
        let mut components = interest.name.components().skip(1);
        let register = match [(); 3].map(|()| components.next()) {
            [Some(b"nfd"), Some(b"rib"), Some(b"register")] => true,
            [Some(b"nfd"), Some(b"rib"), Some(b"unregister")] => false,
            _ => return None,
        };
        let find =
            |value, kind| elements(value).ok()?.into_iter().find(|it| it.0 == kind).map(|it| it.1);
        let prefix = components
            .next()
            .and_then(|it| Name::from_wire(find(find(it, CONTROL_PARAMETERS)?, NAME)?).ok());
        Some(Self { client, register, prefix, token: token.into(), name: interest.name.clone() })
    }

    /// The prefix, if the command is one to carry out.
    pub(super) fn valid_prefix(&self) -> Option<&Name> {
        self.prefix.as_ref().filter(|prefix| !is_scoped(prefix))
    }

    /// Even a refusal has a ControlParameters body, since python-ndn fails on a reply without.
    pub(super) fn response(&self, accepted: bool) -> Vec<u8> {
        let (code, text) = match &self.prefix {
            None => (400, "ControlParameters must have a Name"),
            Some(prefix) if is_scoped(prefix) => {
                (403, "/localhost and /localhop cannot be registered")
            }
            Some(_) if !accepted => {
                (507, "this node's prefixes would not fit in one advertisement")
            }
            Some(_) => (200, "OK"),
        };
        let mut parameters = vec![
            element(NAME, self.prefix.as_ref().map_or(&[], Name::wire)),
            number(FACE_ID, FIRST_FACE + u64::from(self.client)),
            number(ORIGIN, 0),
        ];
        if self.register {
            parameters.extend([number(COST, 0), number(FLAGS, CHILD_INHERIT)]);
        }
        let body = [
            number(STATUS_CODE, code),
            element(STATUS_TEXT, text.as_bytes()),
            element(CONTROL_PARAMETERS, &parameters.concat()),
        ];
        ndn::encode_data(
            &self.name,
            Time::from_secs(1),
            None,
            &element(CONTROL_RESPONSE, &body.concat()),
        )
    }
}

/// The Interest that registers a prefix. It is not signed, which ndnemu allows and NFD does not.
pub(super) fn register(prefix: &Name) -> Option<Name> {
    let command: Name = "/localhost/nfd/rib/register".parse().ok()?;
    command.child(&element(CONTROL_PARAMETERS, &element(NAME, prefix.wire()))).ok()
}

/// The status text of a response, unless it reports success.
pub(super) fn refusal(content: &[u8]) -> Option<String> {
    let fields = elements(content)
        .and_then(|outer| elements(outer.first().map_or(&[], |it| it.1)))
        .unwrap_or_default();
    let field = |kind| fields.iter().find(|it| it.0 == kind).map_or(&[][..], |it| it.1);
    (field(STATUS_CODE) != [200]).then(|| String::from_utf8_lossy(field(STATUS_TEXT)).into_owned())
}
