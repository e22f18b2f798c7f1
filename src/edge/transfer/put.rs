//! `ndnemu put`.

use std::convert::Infallible;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::{Face, Manifest, digest};
use crate::edge::management;
use crate::edge::ndn::{self, Incoming};
use crate::error::{Error, Result};
use crate::packet::{Component, NackReason, Name, tlv};
use crate::support::files;
use crate::support::socket::Endpoint;
use crate::units::Time;

const MAX_NAME: usize = 1000;
/// A segment's packet holds its name twice, once inside the TLV and once for the network.
const SEGMENT_AND_NAMES: usize = 8400;

/// Serves a file until the connection ends. `ready` runs once its name is registered.
pub(crate) async fn put(
    via: &Endpoint,
    name: &Name,
    path: &Path,
    ready: impl FnOnce(&Manifest),
) -> Result<Infallible> {
    let cannot_read = |error| files::cannot("read", path, &error);
    let file = File::open(path).map_err(cannot_read)?;
    let (size, sha256) =
        (file.metadata().map_err(cannot_read)?.len(), digest(&file).map_err(cannot_read)?);
    let command = management::register(name).filter(|_| name.wire().len() <= MAX_NAME);
    let command = command.ok_or_else(|| {
        Error::input(format_args!("a file's name is limited to {MAX_NAME} bytes"))
    })?;
    let segment_size = (SEGMENT_AND_NAMES - 2 * name.wire().len()).min(8000) as u64;
    let version = xxhash_rust::xxh3::xxh3_64(sha256.as_bytes()) >> 16;
    let manifest = Manifest { format: 1, size, segment_size, version, sha256 };
    let manifest_name = Manifest::name(name)?;
    let json = serde_json::to_vec(&manifest).map_err(Error::failure)?;
    let last = tlv::integer_bytes(manifest.segments().saturating_sub(1));

    let mut face = Face::connect(via).await?;
    face.express(command.clone(), true).await?;
    let mut ready = Some(ready);
    loop {
        let packet = face.receive().await?;
        let asked = match ndn::decode(&packet) {
            Ok(Incoming::Interest { interest, .. }) => interest,
            Ok(Incoming::Data(response)) if response.name == command => {
                if let Some(why) = management::refusal(response.content) {
                    return Err(Error::input(format_args!("the node refuses {name}: {why}")));
                }
                ready.take().into_iter().for_each(|ready| ready(&manifest));
                continue;
            }
            _ => continue,
        };
        let answer = if asked.name == manifest_name {
            ndn::encode_data(&asked.name, Time::from_secs(1), None, &json)
        } else if let Some(segment) = manifest.segment_of(name, &asked.name) {
            let (offset, length) = manifest.span(segment);
            let mut content = vec![0; length];
            file.read_exact_at(&mut content, offset).map_err(cannot_read)?;
            let last = Component { kind: Name::SEGMENT, value: &last };
            ndn::encode_data(&asked.name, Time::from_secs(3600), Some(last), &content)
        } else {
            ndn::wrap(&asked.encode(), &[], Some(NackReason::NoRoute))
        };
        face.send(&answer).await?;
    }
}
