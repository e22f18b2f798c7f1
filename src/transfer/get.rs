//! `ndnemu get`.

use std::collections::BTreeMap;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;
use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{NackReason, Name};
use ndnemu_formats::files;
use ndnemu_runtime::ndn::format::TlvPacket;
use ndnemu_runtime::ndn::lp::{self, Fields};
use ndnemu_runtime::socket::Endpoint;
use tokio::time::{Instant, timeout_at};

use super::window::Window;
use super::{Face, Manifest, digest};

const MAX_TRIES: u32 = 20;

/// A segment that has been asked for.
struct Asked {
    sent: Instant,
    due: Instant,
    tries: u32,
}

/// Fetches a file. It appears at `path` only once its digest has been checked.
/// `progress` is told the bytes received and the size.
pub(crate) async fn get(
    via: &Endpoint,
    name: &Name,
    path: &Path,
    mut progress: impl FnMut(u64, u64),
) -> Result<Manifest> {
    let cannot_write = |error| files::cannot("write", path, &error);
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new()
        .permissions(PermissionsExt::from_mode(0o666))
        .tempfile_in(folder)
        .map_err(cannot_write)?;
    let mut face = Face::connect(via).await?;
    let manifest = fetch_manifest(&mut face, name).await?;

    let (mut window, mut open) = (Window::new(), BTreeMap::<u64, Asked>::new());
    let (mut next, mut received) = (0, 0);
    while received < manifest.size {
        let now = Instant::now();
        while open.len() < window.size() && next < manifest.segments() {
            open.insert(next, Asked { sent: now, due: now, tries: 0 });
            next += 1;
        }
        for (&segment, asked) in open.iter_mut().filter(|(_, asked)| asked.due <= now) {
            match asked.tries {
                0 => {}
                MAX_TRIES => {
                    return Err(Error::failure(format_args!(
                        "segment {segment} of {name} got no answer in {MAX_TRIES} tries"
                    )));
                }
                _ => window.on_loss(false),
            }
            *asked =
                Asked { sent: now, due: now + window.timeout(asked.tries), tries: asked.tries + 1 };
            face.express(manifest.segment_name(name, segment)?, false).await?;
        }
        let due = open.values().map(|asked| asked.due).min().unwrap_or(now);
        let Ok(packet) = timeout_at(due, face.receive()).await else { continue };
        match lp::decode_whole(&packet?) {
            Ok((fields, TlvPacket::Data(data))) => {
                if fields.congestion_mark > 0 {
                    window.on_loss(true);
                }
                let Some((segment, asked)) =
                    manifest.segment_of(name, &data.name).and_then(|it| open.remove_entry(&it))
                else {
                    continue;
                };
                let (offset, length) = manifest.span(segment);
                draft
                    .as_file()
                    .write_all_at(&data.content[..length.min(data.content.len())], offset)
                    .map_err(cannot_write)?;
                received += length as u64;
                progress(received, manifest.size);
                if asked.tries == 1 {
                    window.on_answer(asked.sent.elapsed());
                }
            }
            Ok((Fields { nack: Some(NackReason::Congestion), .. }, _)) => window.on_loss(true),
            _ => {}
        }
    }
    if digest(draft.as_file()).map_err(cannot_write)? != manifest.sha256 {
        return Err(Error::failure(format_args!(
            "the digest of {name} is not the one in its manifest; nothing was written"
        )));
    }
    draft.persist(path).map_err(|error| cannot_write(error.error))?;
    Ok(manifest)
}

/// It keeps asking after a Nack, since the route to a new producer takes a moment to spread.
async fn fetch_manifest(face: &mut Face, file: &Name) -> Result<Manifest> {
    let name = Manifest::name(file)?;
    let mut why = "no answer".to_owned();
    for _ in 0..MAX_TRIES {
        face.express(name.clone(), true).await?;
        let due = Instant::now() + Duration::from_millis(250);
        while let Ok(packet) = timeout_at(due, face.receive()).await {
            match lp::decode_whole(&packet?) {
                Ok((_, TlvPacket::Data(data))) if data.name == name => {
                    let manifest = serde_json::from_slice(data.content).ok();
                    let manifest = manifest.filter(|it: &Manifest| {
                        it.format == 1 && (1..=8800).contains(&it.segment_size)
                    });
                    return manifest.ok_or_else(|| {
                        Error::failure(format_args!("{file} was not published by ndnemu put"))
                    });
                }
                Ok((Fields { nack: Some(reason), .. }, _)) => why = format!("a {reason:?} Nack"),
                _ => {}
            }
        }
    }
    Err(Error::failure(format_args!("cannot fetch {file}: {why}")))
}
