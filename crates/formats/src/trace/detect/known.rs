//! The layouts that need no guess at a header: their format is known, or they name their fields.

use ndnemu_core::error::Result;
use ndnemu_core::settings::excerpt;

use super::{Detector, Sample};
use crate::trace::formats::{FORMATS, Format, Kind};
use crate::trace::layout::{Layout, Syntax};
use crate::trace::roles::Role;
use crate::trace::{json, w3c};

impl Detector<'_> {
    /// A log that names its own fields.
    pub(super) fn self_describing(&self) -> Result<Option<Layout>> {
        if self.columns.takes_whole_lines() {
            return Ok(None);
        }
        let (lines, first) = (self.lines_from(0), &self.start[0]);
        let directive = self.start.iter().find_map(|it| w3c::Fields::of_directive(&it.text));
        let (names, syntax) = if let Some(fields) = directive {
            (fields.names.clone(), Syntax::W3c(fields))
        } else if let Some(fields) = json::Fields::of_lines(&lines) {
            (fields.names.clone(), Syntax::Json(fields))
        } else if json::is_spread_out(&lines) {
            return Err(first.place.error(
                "this is JSON, but not one object on each line; convert it with `jq -c '.[]'`, or \
                 `jq -c .` if it is no array",
            ));
        } else {
            return Ok(None);
        };
        let layout = Layout::new(syntax, &names, &lines, self.columns)?;
        if !layout.table.has(Role::Name) {
            return Err(first.place.error(format_args!(
                "no field is known to be the id; choose one with workload.columns.name, from {}",
                excerpt(&names.join(" "))
            )));
        }
        Ok(Some(layout))
    }

    pub(super) fn format_of(&self, sample: &Sample) -> Option<&'static Format> {
        let applies = |format: &&Format| match format.kind {
            Kind::ServerLog => true,
            Kind::Table => !self.columns.chooses_id(),
            Kind::Output => !self.columns.takes_whole_lines(),
        };
        FORMATS.iter().filter(applies).find(|format| (format.cut)(&sample.text).is_some())
    }

    pub(super) fn known(&mut self, format: &'static Format) -> Result<Layout> {
        if self.columns.chooses_id() {
            let note = format!(
                "workload.columns.name is ignored, as the layout is known: {}",
                format.name
            );
            self.note(&self.start[0].place, &note);
        }
        Layout::headed(Syntax::Known(format), format.headings, &[], self.columns)
    }
}
