//! Where a node listens and where it finds its peers, given names that may mislead.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use ndnemu_core::packet::NodeId;
use ndnemu_runtime::realtime::protocol::{ToNode, ToNodeSender};
use tokio::net::lookup_host;
use tokio::sync::mpsc;

const RESOLVE_INTERVAL: Duration = Duration::from_secs(1);
/// A peer may start a little later than this node.
const QUIET_LOOKUPS: u32 = 10;

fn host(address: &str) -> &str {
    address.rsplit_once(':').map_or(address, |parts| parts.0)
}

/// Whether a host is named, by a name that is meant for other machines too.
fn is_public_name(address: &str) -> bool {
    address.parse::<SocketAddr>().is_err() && !host(address).eq_ignore_ascii_case("localhost")
}

/// Where to bind for `listen`, given what that resolves to and the peers whose addresses are known.
///
/// Debian resolves a machine's own name to 127.0.1.1, where no other machine could reach it. A node
/// that goes by such a name listens on all its addresses instead, as does one that needs both families.
pub(super) fn binding(
    listen: &str,
    found: &[SocketAddr],
    peers: &[SocketAddr],
) -> Option<SocketAddr> {
    let first = *found
        .iter()
        .min_by_key(|it| (it.ip().is_loopback() && is_public_name(listen), it.is_ipv6()))?;
    let needs_ipv6 = peers.iter().any(SocketAddr::is_ipv6);
    Some(if !is_public_name(listen) {
        first
    } else if needs_ipv6 || (first.is_ipv6() && first.ip().is_loopback()) {
        (Ipv6Addr::UNSPECIFIED, first.port()).into()
    } else if first.ip().is_loopback() {
        (Ipv4Addr::UNSPECIFIED, first.port()).into()
    } else {
        first
    })
}

/// Why a socket at `own` cannot exchange packets with `peer`.
pub(crate) fn obstacle(own: IpAddr, peer: IpAddr) -> Option<&'static str> {
    // Only a socket on all IPv6 addresses reaches both families.
    if own.is_ipv6() != peer.is_ipv6() && own != Ipv6Addr::UNSPECIFIED {
        Some("one is IPv4 and the other IPv6; give both an address of one family")
    } else if own.is_loopback() && !peer.is_loopback() {
        Some("the first is on loopback, which no other machine can reach")
    } else {
        None
    }
}

/// The same for two addresses as they are written, as far as can be told without resolving them.
pub(crate) fn written_obstacle(a: &str, b: &str) -> Option<&'static str> {
    let ip = |address: &str| address.parse::<SocketAddr>().ok().map(|it| it.ip());
    match (ip(a), ip(b)) {
        (Some(a), Some(b)) => obstacle(a, b),
        (Some(a), None) if a.is_loopback() && is_public_name(b) => {
            obstacle(a, Ipv4Addr::BROADCAST.into())
        }
        _ => None,
    }
}

pub(super) fn warn_of(peer: &str, own: SocketAddr, address: SocketAddr) {
    if let Some(why) = obstacle(own.ip(), address.ip()) {
        tracing::warn!("this node at {own} cannot reach peer {peer:?} at {address}: {why}");
    }
}

/// Follows a peer's name, which may not resolve yet, and may change when the peer restarts.
pub(super) async fn follow(peer: NodeId, name: String, own: SocketAddr, node: ToNodeSender) {
    let (reply, _) = mpsc::unbounded_channel();
    let (mut known, mut has_warned) = (None, false);
    for lookups in 1.. {
        let mut found: Vec<_> = lookup_host(&name).await.into_iter().flatten().collect();
        // A peer on this machine that listens everywhere answers from 127.0.0.1.
        for address in found
            .iter_mut()
            .filter(|it| it.ip().is_loopback() && it.is_ipv4() && is_public_name(&name))
        {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let usable: Vec<_> =
            found.iter().copied().filter(|it| obstacle(own.ip(), it.ip()).is_none()).collect();
        if let Some(&address) =
            usable.iter().min().filter(|_| known.is_none_or(|it| !usable.contains(&it)))
        {
            tracing::info!(peer = name, %address, "resolved");
            known = Some(address);
        }
        if known.is_none()
            && (!found.is_empty() || lookups >= QUIET_LOOKUPS)
            && !std::mem::replace(&mut has_warned, true)
        {
            match found.first() {
                Some(&address) => warn_of(&name, own, address),
                None => tracing::warn!(
                    "the name of peer {name:?} does not resolve; it is looked up every second"
                ),
            }
        }
        // Said again each time, as another peer may have had this address in between.
        if let Some(address) = known.filter(|it| usable.contains(it)) {
            let _ = node.send((ToNode::Peer(peer, address), reply.clone()));
        }
        tokio::time::sleep(RESOLVE_INTERVAL).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_that_goes_by_its_own_host_name_listens_where_others_can_reach_it() {
        let list =
            |text: &str| text.split_whitespace().map(|it| it.parse().unwrap()).collect::<Vec<_>>();
        for (listen, found, peers, expected) in [
            ("lab1:7", "127.0.1.1:7", "", "0.0.0.0:7"),
            ("lab1:7", "127.0.1.1:7 10.0.0.1:7", "", "10.0.0.1:7"),
            ("lab1:7", "10.0.0.1:7", "[2001:db8::7]:8", "[::]:7"),
            ("localhost:7", "[::1]:7 127.0.0.1:7", "", "127.0.0.1:7"),
            ("127.0.1.1:7", "127.0.1.1:7", "", "127.0.1.1:7"),
        ] {
            assert_eq!(
                binding(listen, &list(found), &list(peers)),
                expected.parse().ok(),
                "{listen} {found}"
            );
        }
    }
}
