//! Publishes and fetches a file in segments, as an NDN application.
//!
//! `NAME/32=manifest` gives the file's size and digest, and `NAME/v=VERSION/seg=N` its segments.
//! The version comes from the digest, so no cache can serve a segment of an earlier file.

mod get;
mod put;
mod window;

use std::fs::File;
use std::io::{self, Read};

pub(crate) use get::get;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{Component, Interest, Name, NameExt, tlv};
use ndnemu_runtime::ndn::format::{VERSION, encode_interest};
use ndnemu_runtime::ndn::lp;
use ndnemu_runtime::socket::{self, Endpoint, Stream};
pub(crate) use put::put;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::io::{AsyncReadExt, AsyncWriteExt, WriteHalf};
use tokio::sync::mpsc;

const KEYWORD: u16 = 32;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    format: u64,
    pub size: u64,
    segment_size: u64,
    version: u64,
    pub sha256: String,
}

impl Manifest {
    fn name(file: &Name) -> Result<Name> {
        file.join(Component { kind: KEYWORD, value: b"manifest" }).map_err(Error::input)
    }

    pub(crate) fn segments(&self) -> u64 {
        self.size.div_ceil(self.segment_size)
    }

    /// The offset and length of a segment.
    fn span(&self, segment: u64) -> (u64, usize) {
        let offset = segment * self.segment_size;
        (offset, self.segment_size.min(self.size - offset) as usize)
    }

    fn segment_name(&self, file: &Name, segment: u64) -> Result<Name> {
        file.join(Component { kind: VERSION, value: &tlv::integer_bytes(self.version) })
            .and_then(|name| name.segment(segment))
            .map_err(Error::input)
    }

    /// The segment of this file that a name stands for.
    fn segment_of(&self, file: &Name, name: &Name) -> Option<u64> {
        let segment = tlv::integer(name.components().last()?).filter(|&it| it < self.segments())?;
        (self.segment_name(file, segment).ok()? == *name).then_some(segment)
    }
}

/// The SHA-256 digest of the rest of a file, in hexadecimal.
fn digest(mut file: &File) -> io::Result<String> {
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

/// A connection to a node.
struct Face {
    writer: WriteHalf<Stream>,
    /// Read by a task of its own, so that waiting for one can be cancelled.
    packets: mpsc::Receiver<Vec<u8>>,
}

impl Face {
    async fn connect(endpoint: &Endpoint) -> Result<Self> {
        if let Endpoint::Udp(_) | Endpoint::WebSocket(_) = endpoint {
            return Err(Error::input("put and get attach by unix: or tcp:, not by udp: or ws:"));
        }
        let stream = socket::connect(endpoint).await;
        let stream = stream.map_err(|error| {
            Error::failure(format_args!("cannot connect to {endpoint}: {error}"))
        })?;
        let ((mut reader, writer), (sender, packets)) =
            (tokio::io::split(stream), mpsc::channel(1024));
        tokio::spawn(async move {
            let mut unread = bytes::BytesMut::new();
            while let Ok(length) = lp::frame(&unread) {
                let goes_on = match length.filter(|&length| length <= unread.len()) {
                    Some(length) => sender.send(unread.split_to(length).to_vec()).await.is_ok(),
                    None => {
                        unread.reserve(64 << 10);
                        matches!(reader.read_buf(&mut unread).await, Ok(1..))
                    }
                };
                if !goes_on {
                    break;
                }
            }
        });
        Ok(Self { writer, packets })
    }

    async fn send(&mut self, packet: &[u8]) -> Result<()> {
        self.writer.write_all(packet).await.map_err(|_| closed())
    }

    async fn express(&mut self, name: Name, must_be_fresh: bool) -> Result<()> {
        let fields = Interest { must_be_fresh, ..Interest::new(tlv::nonce(rand::random())) };
        self.send(&encode_interest(&name, fields, None, &[])).await
    }

    async fn receive(&mut self) -> Result<Vec<u8>> {
        self.packets.recv().await.ok_or_else(closed)
    }
}

fn closed() -> Error {
    Error::failure("the node closed the connection")
}
