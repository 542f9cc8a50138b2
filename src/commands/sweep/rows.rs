//! A sweep's rows, encoded on the threads that compute them so that one writer keeps up with many.

use modelc_runtime::simulate::ensemble::Outcome;
use modelc_runtime::simulate::integrate::{Cause, Failure};
use serde::{Deserialize, Serialize};

use crate::report::{Cell, Csv, Form, JsonRow};

#[derive(Clone, Copy)]
pub struct Encoding {
    /// In JSON each row is an object, with a comma before it. Text is not encoded.
    pub form: Form,
    pub keeps_rows: bool,
}

/// The rows of some consecutive points.
pub struct Batch {
    pub bytes: Vec<u8>,
    pub rows: Vec<Vec<Cell>>,
    pub(super) tally: Tally,
}

/// The points at which each thing went wrong.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    pub failed: u64,
    /// A compartment went below zero.
    pub overdrawn: u64,
    /// A variable underflowed.
    pub faded: u64,
    /// It was carried on from a population that was all but extinct.
    pub dwindled: u64,
}

impl Counts {
    pub fn plus(self, other: Self) -> Self {
        Self {
            failed: self.failed + other.failed,
            overdrawn: self.overdrawn + other.overdrawn,
            faded: self.faded + other.faded,
            dwindled: self.dwindled + other.dwindled,
        }
    }
}

#[derive(Default)]
pub struct Tally {
    pub counts: Counts,
    pub first_failure: Option<(u64, Box<Failure>)>,
}

impl Tally {
    pub fn count<T>(&mut self, point: u64, outcome: Outcome<T>) {
        let counts = Counts {
            failed: outcome.result.is_err().into(),
            overdrawn: outcome.is_overdrawn.into(),
            faded: outcome.has_faded.into(),
            dwindled: 0,
        };
        self.add(&Tally {
            counts,
            first_failure: outcome.result.err().map(|failure| (point, failure)),
        });
    }

    pub fn add(&mut self, later: &Tally) {
        self.counts = self.counts.plus(later.counts);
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
        let csv = Csv::new(if let Form::Csv(delimiter) = encoding.form {
            delimiter
        } else {
            b','
        });
        Self {
            encoding,
            columns,
            csv,
            json: Vec::new(),
            rows: Vec::new(),
            tally: Tally::default(),
        }
    }

    pub fn row(&mut self, cells: &[Cell]) {
        if let Form::Csv(_) = self.encoding.form {
            self.csv.row(cells);
        }
        if self.encoding.form == Form::Json {
            self.json.push(b',');
            serde_json::to_writer(&mut self.json, &JsonRow(self.columns, cells))
                .expect("writing to memory cannot fail");
        }
        self.rows
            .extend(self.encoding.keeps_rows.then(|| cells.to_vec()));
    }

    pub fn finish(self) -> Batch {
        Batch {
            bytes: if self.encoding.form == Form::Json {
                self.json
            } else {
                self.csv.into_bytes()
            },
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
