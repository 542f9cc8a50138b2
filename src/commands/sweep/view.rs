//! A sweep whose rows are written as they come, and kept only for a picture or for people.

use modelc_compiler::Report;
use modelc_compiler::diagnostic::count;
use modelc_plot::Picture;

use super::report::ROWS_SHOWN;
use super::{Encoding, Measure, SweepPlan};
use crate::error::{ErrorKind, Result};
use crate::report::{Csv, Form, Sink, Table};

/// Text for people has a chart if there are no more points than this.
const MOST_CHARTED: u64 = 100_000;

/// What is left of a sweep once its rows have been written.
pub struct Viewed {
    /// For people: the first rows, a line that counts the rest, and whether the picture will do as
    /// a chart.
    pub first_rows: Table,
    pub more: String,
    pub has_chart: bool,
    pub picture: Option<Picture>,
    pub warnings: Report,
}

impl SweepPlan<'_> {
    /// CSV and JSON go to the sink, and are whole even if the work is stopped.
    pub fn view(
        &self,
        form: Form,
        is_plotted: bool,
        is_log: bool,
        sink: &mut Sink,
    ) -> Result<Viewed> {
        if is_plotted {
            self.check_drawable()?;
        }
        let is_line = self.options.vary.len() == 1 && self.point_count() <= MOST_CHARTED;
        let has_chart = form == Form::Text && is_line && self.check_drawable().is_ok();
        let keeps_all = is_plotted || has_chart;
        let mut table = Table::new(self.columns());
        match form {
            // Only the first shard has the header, so that the shards concatenate.
            Form::Csv(delimiter) if self.options.shard.is_none_or(|(index, _)| index == 1) => {
                let mut header = Csv::new(delimiter);
                header.header(&table.columns);
                header.drain_to(&mut *sink)?;
            }
            Form::Json => sink(b"{\"rows\":[")?,
            _ => {}
        }
        let mut total = 0;
        let mut is_first = true;
        let outcome = self.run(
            Encoding {
                form,
                keeps_rows: keeps_all || form == Form::Text,
            },
            &mut |batch| {
                total += batch.rows.len();
                let room = if keeps_all {
                    usize::MAX
                } else {
                    ROWS_SHOWN.saturating_sub(table.rows.len())
                };
                table.rows.extend(batch.rows.into_iter().take(room));
                let skips_comma =
                    form == Form::Json && !batch.bytes.is_empty() && std::mem::take(&mut is_first);
                sink(&batch.bytes[usize::from(skips_comma)..])
            },
        );
        if form == Form::Json
            && !outcome
                .as_ref()
                .is_err_and(|error| error.kind() != ErrorKind::Interrupted)
        {
            sink(b"]}\n")?;
        }
        let warnings = self.warnings(outcome?);
        let mut picture = keeps_all.then(|| self.figure(&table));
        if is_log && self.options.measure != Measure::Lyapunov {
            picture.iter_mut().for_each(Picture::use_log_scale);
        }
        table.rows.truncate(ROWS_SHOWN);
        let more = match total.saturating_sub(ROWS_SHOWN) {
            0 => String::new(),
            hidden => format!(
                "  and {}; -o FILE writes them all\n",
                count(hidden, "more row")
            ),
        };
        Ok(Viewed {
            first_rows: table,
            more,
            has_chart,
            picture,
            warnings,
        })
    }
}
