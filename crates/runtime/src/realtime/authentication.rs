//! Message authentication codes (MACs), with which nodes that share a secret know each other's datagrams.

use hmac::{Hmac, KeyInit, Mac};
use ndnemu_core::packet::{MAC_LEN, MAC_START, NodeId, split_mac};
use sha2::{Digest, Sha256};

/// HMAC-SHA256, with its key in place.
pub struct Authenticator(Hmac<Sha256>);

impl Authenticator {
    pub fn new(secret: &str) -> Self {
        // The secret also guards the control connection, so the key is derived from it.
        let key = Sha256::new_with_prefix("ndnemu datagrams\0").chain_update(secret).finalize();
        Self(Hmac::new_from_slice(&key).expect("HMAC takes a key of any length"))
    }

    /// It covers both ends, so a datagram cannot be replayed on another link or sent back.
    fn over(&self, from: NodeId, to: NodeId, parts: [&[u8]; 2]) -> Hmac<Sha256> {
        let mut mac = self.0.clone();
        [from, to].iter().for_each(|end| mac.update(&(end.index() as u32).to_be_bytes()));
        parts.iter().for_each(|part| mac.update(part));
        mac
    }

    /// The head of a datagram, with the code before it.
    pub(super) fn sign(&self, from: NodeId, to: NodeId, parts @ [head, _]: [&[u8]; 2]) -> Vec<u8> {
        let code = self.over(from, to, parts).finalize().into_bytes();
        [&MAC_START, &code[..MAC_LEN], head].concat()
    }

    /// The datagram without its code, if that is right.
    pub(super) fn verify<'a>(
        &self,
        from: NodeId,
        to: NodeId,
        datagram: &'a [u8],
    ) -> Option<&'a [u8]> {
        let (code, rest) = split_mac(datagram)?;
        self.over(from, to, [rest, &[]]).verify_truncated_left(code).ok().map(|()| rest)
    }
}

#[cfg(test)]
mod tests {
    use ndnemu_core::packet::{NodeIdExt, schema};
    use prost::Message;

    use super::*;

    #[test]
    fn only_the_same_bytes_between_the_same_nodes_under_the_same_secret_pass() {
        let ([a, b], ours) = ([0, 1].map(NodeId::new), Authenticator::new("secret"));
        let (head, body) = ([0x28, 1], [0x0a, 0]);
        let datagram = [&ours.sign(a, b, [&head, &body])[..], &body].concat();
        assert_eq!(ours.verify(a, b, &datagram), Some(&[0x28, 1, 0x0a, 0][..]));
        assert_eq!(ours.verify(b, a, &datagram), None);
        assert_eq!(Authenticator::new("Secret").verify(a, b, &datagram), None);
        for at in 0..datagram.len() {
            let mut changed = datagram.clone();
            changed[at] ^= 1;
            assert_eq!(
                (ours.verify(a, b, &changed), ours.verify(a, b, &datagram[..at])),
                (None, None)
            );
        }
        let decoded = schema::Packet::decode(&datagram[..]).unwrap();
        assert_eq!((&decoded.mac[..], decoded.hop_count), (&datagram[3..19], 1));
    }
}
