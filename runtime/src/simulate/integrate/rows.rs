//! Keeps the present row of each input series among the parameters, and knows when the next begins.

use crate::simulate::dynamics::clock::Clock;
use crate::simulate::dynamics::params::Params;

pub(crate) struct Rows<'a> {
    clocks: &'a [Clock],
    pub present: Vec<usize>,
    /// When the next row of any table begins.
    pub next_time: f64,
}

impl<'a> Rows<'a> {
    pub fn new(clocks: &'a [Clock]) -> Self {
        Self {
            clocks,
            present: vec![0; clocks.len()],
            next_time: f64::INFINITY,
        }
    }

    pub fn seek(&mut self, params: &mut Params, t: f64) {
        self.next_time = f64::INFINITY;
        for (clock, row) in self.clocks.iter().zip(&mut self.present) {
            *row = clock.row_at(t, *row);
            clock
                .columns
                .iter()
                .for_each(|(slot, values)| params.set(*slot, values[*row]));
            self.next_time = self.next_time.min(clock.end_of(*row));
        }
    }
}
