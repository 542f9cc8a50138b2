//! A sweep's rows, encoded on the threads that compute them so that one writer keeps up with many.

use modelc_runtime::simulate::ensemble::Outcome;
use modelc_runtime::simulate::integrate::{Cause, Failure};

use crate::output::{Cell, Csv, JsonRow};

#[derive(Clone, Copy, Default)]
pub struct Encoding {
    /// The delimiter of CSV.
    pub csv: Option<u8>,
    /// Each row as a JSON object, with a comma before it.
    pub json: bool,
    pub keeps_rows: bool,
}

/// The rows of some consecutive points.
pub struct Batch {
    pub bytes: Vec<u8>,
    pub rows: Vec<Vec<Cell>>,
    pub(super) tally: Tally,
}

#[derive(Default)]
pub struct Tally {
    pub failed: u64,
    pub overdrawn: u64,
    pub faded: u64,
    pub dwindled: u64,
    pub first_failure: Option<(u64, Box<Failure>)>,
}

impl Tally {
    pub fn count<T>(&mut self, point: u64, outcome: Outcome<T>) {
        let (overdrawn, faded) = (outcome.is_overdrawn.into(), outcome.has_faded.into());
        let first_failure = outcome.result.err().map(|failure| (point, failure));
        self.add(&Tally { failed: first_failure.is_some().into(), overdrawn, faded, dwindled: 0, first_failure });
    }

    pub fn add(&mut self, later: &Tally) {
        self.failed += later.failed;
        self.overdrawn += later.overdrawn;
        self.faded += later.faded;
        self.dwindled += later.dwindled;
        if self.first_failure.is_none() {
            self.first_failure.clone_from(&later.first_failure);
        }
    }
}

pub struct Writer<'a> {
    encoding: Encoding,
    columns: &'a [String],
    csv: Csv,
    json: Vec<u8>,
    rows: Vec<Vec<Cell>>,
    pub tally: Tally,
}

impl<'a> Writer<'a> {
    pub fn new(encoding: Encoding, columns: &'a [String]) -> Self {
        let csv = Csv::new(encoding.csv.unwrap_or(b','));
        Self { encoding, columns, csv, json: Vec::new(), rows: Vec::new(), tally: Tally::default() }
    }

    pub fn row(&mut self, cells: &[Cell]) {
        if self.encoding.csv.is_some() {
            self.csv.row(cells);
        }
        if self.encoding.json {
            self.json.push(b',');
            serde_json::to_writer(&mut self.json, &JsonRow(self.columns, cells))
                .expect("writing to memory cannot fail");
        }
        self.rows.extend(self.encoding.keeps_rows.then(|| cells.to_vec()));
    }

    pub fn finish(self) -> Batch {
        Batch {
            bytes: if self.encoding.json { self.json } else { self.csv.into_bytes() },
            rows: self.rows,
            tally: self.tally,
        }
    }
}

pub fn status(cause: Cause) -> &'static str {
    match cause {
        Cause::BadStart(_) => "bad start",
        Cause::BlowUp(_) => "blew up",
        Cause::Undefined(_) | Cause::BadEvent(_) => "undefined",
        Cause::Singular(_) | Cause::NotAnalytic => "singular",
        Cause::Sliding(_) | Cause::AmbiguousSlide(_) | Cause::Chattering(_) => "slides on a switch",
        Cause::PileUp(_) | Cause::Cascade(_) => "events pile up",
        Cause::Stalled => "stalled",
    }
}
