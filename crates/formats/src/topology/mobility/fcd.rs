//! SUMO's floating car data (FCD): XML with each vehicle's position at each time step.

use std::collections::BTreeMap;
use std::io::{self, BufRead, Read};

use ndnemu_core::error::{Error, Result};
use ndnemu_core::motion::distance;
use ndnemu_core::packet::NodeId;
use ndnemu_core::settings::{Place, excerpt};
use ndnemu_core::units::Time;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::trace::{Command, TraceBuilder, number, seconds};
use crate::input::Lines;
use crate::topology::Directory;

/// A degree has about 100 km, so positions in degrees cover far less than this share of what the speeds say.
const LEAST_SHARE_MOVED: f64 = 0.001;
const NO_GEO: &str = "run SUMO without --fcd-output.geo";

/// The state between two elements.
struct Steps<'a, 'b> {
    trace: &'a mut TraceBuilder<'b>,
    directory: Directory,
    /// The first step's time in the file. The others count from it.
    begin: Option<Time>,
    /// The step before, and the present one, each with its vehicles' positions.
    previous: (Time, BTreeMap<NodeId, [f64; 2]>),
    present: (Time, BTreeMap<NodeId, [f64; 2]>),
    /// The way that all vehicles have gone: by their positions, and by their speeds.
    moved: f64,
    driven: f64,
    has_others: bool,
}

pub(super) fn read(lines: &mut Lines, trace: &mut TraceBuilder<'_>) -> Result<()> {
    let directory = Directory::new(trace.topology.nodes.iter().map(|node| node.name.as_str()));
    let (begin, previous, present, moved, driven, has_others) = Default::default();
    let mut steps = Steps { trace, directory, begin, previous, present, moved, driven, has_others };
    let mut xml = Reader::from_reader(Text { lines, line: Vec::new(), read: 0, error: None });
    xml.config_mut().expand_empty_elements = true;
    let (mut buffer, mut depth) = (Vec::new(), 0usize);
    loop {
        buffer.clear();
        let event = xml.read_event_into(&mut buffer);
        let place = xml.get_ref().lines.place();
        match event {
            Ok(Event::Start(element)) => {
                steps.open(&element, depth, &place)?;
                depth += 1;
            }
            Ok(Event::End(element)) => {
                depth = depth.saturating_sub(1);
                if depth == 1 && element.name().as_ref() == "timestep" {
                    steps.close_step()?;
                }
            }
            Ok(Event::Eof) if depth == 0 => return steps.finish(&xml.get_ref().lines.file()),
            Ok(Event::Eof) => return Err(place.error("the file is cut short before </fcd-export>")),
            // SUMO repeats its options in a comment.
            Ok(Event::Comment(text)) if text.contains("<fcd-output.geo value=\"true\"") => {
                return Err(place.error(format_args!("the positions are in degrees; {NO_GEO}")));
            }
            Ok(_) => {}
            Err(why) => {
                let invalid = || place.error(format_args!("not valid XML: {why}"));
                return Err(xml.get_mut().error.take().unwrap_or_else(invalid));
            }
        }
    }
}

impl Steps<'_, '_> {
    fn open(&mut self, element: &BytesStart<'_>, depth: usize, place: &Place) -> Result<()> {
        let name = element.name().into_inner();
        let need = |key: &str| {
            let missing = || format!("<{name}> lacks the attribute {key:?}");
            attribute(element, key)
                .and_then(|it| it.ok_or_else(missing))
                .map_err(|why| place.error(why))
        };
        let read = |key: &str| number(&need(key)?, key).map_err(|why| place.error(why));
        match (depth, name) {
            (0, "fcd-export") => Ok(()),
            (0, _) => Err(place.error(format_args!(
                "expected SUMO's <fcd-export>, which `sumo --fcd-output` writes, not {}",
                excerpt(name)
            ))),
            (1, "timestep") => self.open_step(&need("time")?).map_err(|why| place.error(why)),
            (2, "vehicle") => {
                let speed = read("speed").unwrap_or(0.0);
                self.add_vehicle(need("id")?, [read("x")?, read("y")?], speed, place)
            }
            _ => {
                self.has_others |= depth == 2;
                Ok(())
            }
        }
    }

    fn open_step(&mut self, time: &str) -> Result<(), String> {
        // With --human-readable-time it is [days:]hours:minutes:seconds.
        let mut parts = time.rsplit(':').zip([1.0, 60.0, 3600.0, 86_400.0]);
        let total =
            parts.try_fold(0.0, |sum, (part, unit)| number(part, "time").map(|it| sum + it * unit));
        let time = seconds(total?)?;
        if self.begin.is_some_and(|begin| time <= begin + self.previous.0) {
            return Err(format!("the time {time} is not after that of the step before"));
        }
        self.present.0 = time - *self.begin.get_or_insert(time);
        Ok(())
    }

    fn add_vehicle(
        &mut self,
        name: String,
        point: [f64; 2],
        speed: f64,
        place: &Place,
    ) -> Result<()> {
        let node = match self.directory.get(&name) {
            Some(node) => node,
            None => {
                let node = self.trace.add_node(name.clone(), place)?;
                self.directory.insert(&name, node);
                node
            }
        };
        if self.present.1.insert(node, point).is_some() {
            return Err(
                place.error(format_args!("vehicle {} is in this step twice", excerpt(&name)))
            );
        }
        let to_there = Command { x: Some(point[0]), y: Some(point[1]), ..Command::default() };
        let Some(before) = self.previous.1.remove(&node) else {
            if !self.trace.topology.node(node).is_vehicle {
                self.trace.start_at(node, point);
            }
            return self.trace.push(
                self.present.0,
                node,
                Command { is_present: Some(true), ..to_there },
            );
        };
        let (way, seconds) =
            (distance(before, point), (self.present.0 - self.previous.0).as_secs_f64());
        (self.moved, self.driven) = (self.moved + way, self.driven + speed * seconds);
        self.trace.push(self.previous.0, node, Command { speed: Some(way / seconds), ..to_there })
    }

    /// The vehicles that this step has not named have left.
    fn close_step(&mut self) -> Result<()> {
        let gone = std::mem::replace(&mut self.previous, std::mem::take(&mut self.present)).1;
        let leaves = Command { is_present: Some(false), ..Command::default() };
        gone.into_keys().try_for_each(|node| self.trace.push(self.previous.0, node, leaves.clone()))
    }

    fn finish(self, file: &Place) -> Result<()> {
        if self.moved < LEAST_SHARE_MOVED * self.driven {
            return Err(file.error(format_args!(
                "the vehicles move far less than their speeds say, so their positions are not in \
                 metres; {NO_GEO}"
            )));
        }
        let late = self.begin.filter(|&begin| begin > Time::ZERO);
        self.trace
            .notes
            .extend(late.map(|begin| format!("the run begins at its first step, {begin}")));
        self.trace
            .notes
            .extend(self.has_others.then(|| "persons and containers are left out".into()));
        Ok(())
    }
}

fn attribute(element: &BytesStart<'_>, key: &str) -> Result<Option<String>, String> {
    let invalid = |why: &dyn std::fmt::Display| format!("not valid XML: {why}");
    let Some(found) = element.try_get_attribute(key).map_err(|why| invalid(&why))? else {
        return Ok(None);
    };
    quick_xml::escape::unescape(&found.value)
        .map(|it| Some(it.into_owned()))
        .map_err(|why| invalid(&why))
}

/// Lines as the bytes that the XML reader wants. They are UTF-8 by then, whatever the file was.
struct Text<'a> {
    lines: &'a mut Lines,
    line: Vec<u8>,
    read: usize,
    /// Why the lines have ended early.
    error: Option<Error>,
}

impl BufRead for Text<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.read == self.line.len() {
            self.line.clear();
            self.read = 0;
            match self.lines.next_line() {
                Ok(line) => self.line.extend(line.iter().flat_map(|it| it.bytes().chain([b'\n']))),
                Err(error) => {
                    self.error = Some(error);
                    return Err(io::ErrorKind::InvalidData.into());
                }
            }
        }
        Ok(&self.line[self.read..])
    }

    fn consume(&mut self, amount: usize) {
        self.read += amount;
    }
}

impl Read for Text<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
