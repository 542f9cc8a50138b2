//! The times at which the rows of input series begin.

use std::sync::Arc;

use modelc_compiler::symbolic::Graph;

/// Tables that have their rows at the same times.
pub(crate) struct Clock {
    times: Arc<[f64]>,
    /// The parameter that holds each table's present value, and all its values.
    pub columns: Vec<(usize, Arc<[f64]>)>,
}

impl Clock {
    /// `tables` are held by the parameters from `first` on.
    pub fn all(graph: &Graph, tables: &[u32], first: usize) -> Vec<Clock> {
        let mut clocks: Vec<Clock> = Vec::new();
        for (table, slot) in tables.iter().map(|&table| graph.table(table)).zip(first..) {
            let column = (slot, table.values.clone());
            match clocks
                .iter_mut()
                .find(|clock| Arc::ptr_eq(&clock.times, &table.times) || clock.times == table.times)
            {
                Some(clock) => clock.columns.push(column),
                None => clocks.push(Clock {
                    times: table.times.clone(),
                    columns: vec![column],
                }),
            }
        }
        clocks
    }

    /// The row in force at `t`, or the nearest. That is mostly `last` or the one after.
    #[inline]
    pub fn row_at(&self, t: f64, last: usize) -> usize {
        let row = last + usize::from(self.end_of(last) <= t);
        if self.times[row] <= t && t < self.end_of(row) {
            return row;
        }
        self.times
            .partition_point(|&time| time <= t)
            .saturating_sub(1)
    }

    pub fn last_time(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// When each row but the last ends.
    #[inline]
    pub fn ends(&self) -> &[f64] {
        &self.times[1..]
    }

    #[inline]
    pub fn end_of(&self, row: usize) -> f64 {
        self.times.get(row + 1).copied().unwrap_or(f64::INFINITY)
    }
}
