//! `ndnemu put`.

use std::convert::Infallible;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{Component, NackReason, Name, NameExt, tlv};
use ndnemu_core::units::Time;
use ndnemu_formats::files;
use ndnemu_runtime::ndn::format::{self, TlvPacket};
use ndnemu_runtime::ndn::lp::{self, Fields};
use ndnemu_runtime::ndn::registration::{self, wall_clock};
use ndnemu_runtime::socket::Endpoint;
use tokio::time::timeout;

use super::{Face, Manifest, digest};

const MAX_NAME: usize = 1000;
const REGISTRATION_LIMIT: Duration = Duration::from_secs(20);
/// A segment crosses a link in one datagram, which holds its name twice.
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
    let command = registration::command(name, true, None).filter(|_| name.wire().len() <= MAX_NAME);
    let signed = |it: Name| Some((format::encode_signed_interest(&it, wall_clock())?, it));
    let (signed, command) = command.and_then(signed).ok_or_else(|| {
        Error::input(format_args!("a file's name is limited to {MAX_NAME} bytes"))
    })?;
    let segment_size = (SEGMENT_AND_NAMES - 2 * name.wire().len()).min(8000) as u64;
    let version = xxhash_rust::xxh3::xxh3_64(sha256.as_bytes()) >> 16;
    let manifest = Manifest { format: 1, size, segment_size, version, sha256 };
    let manifest_name = Manifest::name(name)?;
    let json = serde_json::to_vec(&manifest).map_err(Error::failure)?;
    let last = tlv::integer_bytes(manifest.segments().saturating_sub(1));

    let mut face = Face::connect(via).await?;
    face.send(&signed).await?;
    let mut ready = Some(ready);
    loop {
        // A node ignores the commands of a face that is not local.
        let patience = if ready.is_some() { REGISTRATION_LIMIT } else { Duration::MAX };
        let packet = timeout(patience, face.receive()).await.map_err(|_| {
            Error::failure(format_args!(
                "{via} does not answer the registration; from another machine, that needs faces.management = \"any\""
            ))
        })??;
        let asked = match lp::decode_whole(&packet) {
            Ok((Fields { nack: None, .. }, TlvPacket::Interest(interest))) => interest,
            Ok((_, TlvPacket::Data(response))) if response.name.starts_with(&command) => {
                if let Some(why) = registration::refusal(response.content) {
                    return Err(Error::input(format_args!("the node refuses {name}: {why}")));
                }
                ready.take().into_iter().for_each(|ready| ready(&manifest));
                continue;
            }
            _ => continue,
        };
        let answer = if asked.name == manifest_name {
            format::encode_data(&asked.name, Time::from_secs(1), None, &json)
        } else if let Some(segment) = manifest.segment_of(name, &asked.name) {
            let (offset, length) = manifest.span(segment);
            let mut content = vec![0; length];
            file.read_exact_at(&mut content, offset).map_err(cannot_read)?;
            let last = Component { kind: Name::SEGMENT, value: &last };
            format::encode_data(&asked.name, Time::from_secs(3600), Some(last), &content)
        } else {
            let nack = Fields { nack: Some(NackReason::NoRoute), ..Fields::default() };
            nack.wrap(&format::forwarded(asked.parts, asked.fields.nonce, None))
        };
        face.send(&answer).await?;
    }
}
