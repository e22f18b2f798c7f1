//! Takes the UDP datagrams out of captured frames, joining those that IP has fragmented.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use etherparse::defrag::IpDefragPool;
use etherparse::{IpNumber, NetSlice, SlicedPacket, TransportSlice, UdpSlice};
use pcap_file::DataLink;

/// A datagram that is still incomplete after this many more fragments never will be.
const PATIENCE: u64 = 1024;

pub(super) enum Frame<'a> {
    Udp {
        from: SocketAddr,
        to: SocketAddr,
        payload: Cow<'a, [u8]>,
    },
    /// It completes no datagram.
    Fragment,
    Other,
}

#[derive(Default)]
pub(super) struct Frames {
    pool: IpDefragPool<u64>,
    fragments: u64,
    /// The bytes of the fragments that have not become part of a datagram.
    pub stray_bytes: usize,
}

impl Frames {
    pub(super) fn read<'a>(&mut self, link: DataLink, frame: &'a [u8]) -> Frame<'a> {
        let after = |header: usize| SlicedPacket::from_ip(frame.get(header..)?).ok();
        let sliced = match link {
            DataLink::ETHERNET => SlicedPacket::from_ethernet(frame).ok(),
            DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => after(0),
            DataLink::NULL | DataLink::LOOP => after(4),
            DataLink::LINUX_SLL => after(16),
            DataLink::LINUX_SLL2 => after(20),
            _ => None,
        };
        sliced.and_then(|sliced| self.datagram(&sliced)).unwrap_or(Frame::Other)
    }

    fn datagram<'a>(&mut self, sliced: &SlicedPacket<'a>) -> Option<Frame<'a>> {
        let (from, to, carried): (IpAddr, IpAddr, _) = match sliced.net.as_ref()? {
            NetSlice::Ipv4(ip) => (
                ip.header().source_addr().into(),
                ip.header().destination_addr().into(),
                ip.payload(),
            ),
            NetSlice::Ipv6(ip) => (
                ip.header().source_addr().into(),
                ip.header().destination_addr().into(),
                ip.payload(),
            ),
            NetSlice::Arp(_) => return None,
        };
        let udp = |udp: &UdpSlice<'_>, payload| {
            let (from, to) =
                ((from, udp.source_port()).into(), (to, udp.destination_port()).into());
            Some(Frame::Udp { from, to, payload })
        };
        if let Some(TransportSlice::Udp(whole)) = &sliced.transport {
            return udp(whole, whole.payload().into());
        } else if !carried.fragmented || carried.ip_number != IpNumber::UDP {
            return None;
        }
        (self.fragments, self.stray_bytes) =
            (self.fragments + 1, self.stray_bytes + carried.payload.len());
        if self.fragments.is_multiple_of(PATIENCE) {
            self.pool.retain(|last| last + PATIENCE > self.fragments);
        }
        let Ok(Some(joined)) = self.pool.process_sliced_packet(sliced, self.fragments, ()) else {
            return Some(Frame::Fragment);
        };
        self.stray_bytes = self.stray_bytes.saturating_sub(joined.payload.len());
        let whole = UdpSlice::from_slice(&joined.payload).ok()?;
        udp(&whole, whole.payload().to_vec().into())
    }
}
