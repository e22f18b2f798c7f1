//! The commands that choose a prefix's forwarding strategy, by the names that NFD has for those.

use ndnemu_core::forwarder::Choice;
use ndnemu_core::packet::tlv::{self, NAME};
use ndnemu_core::packet::{Component, Name, NameExt};
use ndnemu_formats::input::{ValueExt, parse_override};

use super::Managed;
use crate::ndn::format::{VERSION, element};
use crate::ndn::parameters::{Parameters, Response, STRATEGY};
use crate::scenario::catalogue::ForwardingCatalogueExt;

const MAX_CHOICES: usize = 1024;
const STRATEGIES: &str = "/localhost/nfd/strategy";
/// That of NFD's best-route, multicast and asf, which tools ask for by number.
const STRATEGY_VERSION: u8 = 5;
/// NFD's parameters that have no counterpart here. A deployment's scripts should still run.
const IGNORED: [&str; 5] = [
    "max-timeouts",
    "measurements-lifetime",
    "retx-suppression-initial",
    "retx-suppression-max",
    "retx-suppression-multiplier",
];

/// The name by which NFD's tools know a strategy.
pub(super) fn strategy_name(choice: &Choice) -> Name {
    let version = Component { kind: VERSION, value: &[STRATEGY_VERSION] };
    let name =
        STRATEGIES.parse().and_then(|it: Name| it.child(choice.name.as_bytes())?.join(version));
    name.unwrap_or(Name::ROOT)
}

/// A strategy is `/localhost/nfd/strategy/NAME`, perhaps with a version and then `KEY~VALUE`s.
pub(super) fn set(given: Parameters, node: &mut Managed<'_>) -> Result<Response, Response> {
    let unknown = || Response::refusal(404, "no such strategy; `ndnemu list` shows them");
    let is_strategy = |name: &Name| STRATEGIES.parse().is_ok_and(|it| name.starts_with(&it));
    let strategy = given.strategy().filter(is_strategy).ok_or_else(unknown)?;
    let mut words = strategy.typed_components().skip(3).peekable();
    let name = String::from_utf8_lossy(words.next().ok_or_else(unknown)?.value);
    let version = words.next_if(|it| it.kind == VERSION).and_then(|it| tlv::integer(it.value));
    if version > Some(STRATEGY_VERSION.into())
        || node.strategies.registrations().all(|it| it.name != name)
    {
        return Err(unknown());
    }
    let mut settings = toml::Table::from_iter([("name".into(), name.as_ref().into())]);
    let mut ignored = Vec::new();
    for word in words {
        let word = String::from_utf8_lossy(word.value);
        let malformed = || Response::refusal(409, "a parameter is KEY~VALUE");
        let setting = match word.split_once('~').ok_or_else(malformed)? {
            ("probing-interval", millis) => format!("probe_interval={millis}ms"),
            (key, value) if IGNORED.contains(&key) && value.parse::<f64>().is_ok() => {
                ignored.push(key.to_owned());
                continue;
            }
            (key, value) => format!("{key}={value}"),
        };
        let setting = parse_override(&setting).map_err(|_| malformed())?;
        settings.extend(setting.entries().iter().map(|it| (it.0.clone(), it.1.to_toml())));
    }
    let choice = node
        .strategies
        .choose(given.name(), &settings)
        .map_err(|why| Response::refusal(409, why))?;
    if node.forwarder.choices().filter(|it| it.prefix != choice.prefix).count() >= MAX_CHOICES {
        return Err(Response::refusal(507, "this node has too many strategy choices"));
    }
    let mut answer =
        Response::ok(given.with(STRATEGY, element(NAME, strategy_name(&choice).wire())));
    if !ignored.is_empty() {
        answer.text = format!("OK, but without {}", ignored.join(" and "));
        tracing::warn!("{name} has no {}, and runs without", ignored.join(" or "));
    }
    node.forwarder.set_choice(node.now, choice.into(), &mut node.env);
    Ok(answer)
}

pub(super) fn unset(given: Parameters, node: &mut Managed<'_>) -> Result<Parameters, Response> {
    if given.name() == Name::ROOT {
        return Err(Response::refusal(400, "the root always has a strategy"));
    }
    node.forwarder.unset_choice(&given.name());
    Ok(given)
}
