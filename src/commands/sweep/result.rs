//! A sweep's rows in memory: whole, or as parts that were computed elsewhere.

use indexmap::IndexSet;
use modelc_compiler::Report;
use serde::{Deserialize, Serialize};

use super::rows::Counts;
use super::{Encoding, SweepOptions, SweepPlan};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::report::{Cell, Form, Table};

/// The result of [`Model::sweep`]: a table. It serialises as `modelc sweep --format json` prints
/// it.
#[derive(Clone, Debug, Serialize)]
pub struct Sweep {
    pub(super) rows: Table,
    #[serde(skip)]
    pub(super) model: Model,
    #[serde(skip)]
    pub(super) options: SweepOptions,
    #[serde(skip)]
    pub(super) warnings: Report,
}

/// One shard of a sweep, from [`Model::sweep_part`]. It can be sent, in a binary format that keeps
/// NaN, to the same version of modelc.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SweepPart {
    version: String,
    shard: (u64, u64),
    /// Row by row.
    cells: Vec<Packed>,
    words: IndexSet<String>,
    faults: Faults,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Packed {
    Number(f64),
    Word(usize),
}

/// A span in the spec, and what to say of it.
type Label = ([u32; 3], String);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Faults {
    pub(super) counts: Counts,
    /// The first failure.
    pub(super) first: Option<(String, Vec<Label>)>,
}

impl Sweep {
    pub fn columns(&self) -> &[String] {
        self.rows.columns()
    }

    /// A column of numbers, with NaN where a point failed.
    pub fn numbers(&self, column: &str) -> Option<Vec<f64>> {
        self.rows.numbers(column)
    }

    /// A column of words, such as `status` or `regime`.
    pub fn words(&self, column: &str) -> Option<Vec<&str>> {
        self.rows.words(column)
    }
}

impl Model {
    /// Measures the model at many points. A point that fails is a row with its `status`, not an
    /// error.
    pub fn sweep(&self, options: &SweepOptions) -> Result<Sweep> {
        let plan = SweepPlan::new(self, options)?;
        let mut rows = Vec::new();
        let faults = plan.keep(|batch| rows.extend(batch))?;
        Ok(plan.result(rows, faults))
    }

    /// Checks a sweep without making it, and gives the number of its points.
    #[doc(hidden)]
    pub fn sweep_size(&self, options: &SweepOptions) -> Result<u64> {
        let plan = SweepPlan::new(self, options)?;
        plan.check_keepable().map(|()| plan.point_count())
    }

    /// Computes the shard that the options name, for [`Model::join_sweep`].
    #[doc(hidden)]
    pub fn sweep_part(&self, options: &SweepOptions) -> Result<SweepPart> {
        let mut cells = Vec::new();
        let mut words = IndexSet::<String>::new();
        let mut pack = |cell: Cell| match cell {
            Cell::Text(word) => Packed::Word(
                words
                    .get_index_of(&*word)
                    .unwrap_or_else(|| words.insert_full(word.into()).0),
            ),
            number => Packed::Number(number.number()),
        };
        let faults = SweepPlan::new(self, options)?
            .keep(|rows| cells.extend(rows.into_iter().flatten().map(&mut pack)))?;
        let version = env!("CARGO_PKG_VERSION").into();
        let shard = options.shard.unwrap_or((1, 1));
        Ok(SweepPart {
            version,
            shard,
            cells,
            words,
            faults,
        })
    }

    /// What [`Model::sweep`] would give, from all its shards in order.
    #[doc(hidden)]
    pub fn join_sweep(&self, options: &SweepOptions, parts: Vec<SweepPart>) -> Result<Sweep> {
        let shards = parts.len() as u64;
        if options.shard.is_some()
            || parts.is_empty()
            || parts
                .iter()
                .zip(1..)
                .any(|(part, k)| part.shard != (k, shards))
        {
            return Err(Error::input(
                "a sweep is joined from each of its shards once, in order",
            ));
        }
        if let Some(other) = parts
            .iter()
            .find(|part| part.version != env!("CARGO_PKG_VERSION"))
        {
            return Err(Error::input(format!(
                "a part of the sweep was made by another modelc, {}",
                other.version
            )));
        }
        let plan = SweepPlan::new(self, options)?;
        let mut rows = Vec::new();
        let mut all = Faults::default();
        let width = plan.columns().len();
        for SweepPart {
            cells,
            words,
            faults,
            ..
        } in parts
        {
            let unpack = |cell: &Packed| match *cell {
                Packed::Number(value) => Cell::Number(value),

                Packed::Word(k) => words.get_index(k).map_or("", String::as_str).into(),
            };
            rows.extend(
                cells
                    .chunks_exact(width)
                    .map(|row| row.iter().map(unpack).collect()),
            );
            all = Faults {
                counts: all.counts.plus(faults.counts),
                first: all.first.or(faults.first),
            };
        }
        Ok(plan.result(rows, all))
    }
}

impl SweepPlan<'_> {
    pub fn keep(&self, mut take: impl FnMut(Vec<Vec<Cell>>)) -> Result<Faults> {
        self.check_keepable()?;
        self.run(
            Encoding {
                form: Form::Text,
                keeps_rows: true,
            },
            &mut |batch| {
                take(batch.rows);
                Ok(())
            },
        )
    }

    fn result(&self, rows: Vec<Vec<Cell>>, faults: Faults) -> Sweep {
        Sweep {
            rows: Table {
                columns: self.columns(),
                rows,
            },
            model: self.model.clone(),
            options: self.options.clone(),
            warnings: self.warnings(faults),
        }
    }
}
