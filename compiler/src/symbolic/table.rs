//! Series of data in a graph. A formula looks a row up, so its size does not grow with the rows.

use std::sync::Arc;

use super::{Binary, Graph, Id, Node};

/// A step function: each value holds from its time until the next. Outside its times it is
/// undefined.
#[derive(Clone, Debug)]
pub struct Table {
    /// Rising, and not empty.
    pub times: Arc<[f64]>,
    pub values: Arc<[f64]>,
}

impl Table {
    /// The row in force at `t`, or the nearest.
    #[inline]
    pub fn row(&self, t: f64) -> usize {
        self.times
            .partition_point(|&time| time <= t)
            .saturating_sub(1)
    }

    pub fn covers(&self, t: f64) -> bool {
        self.times[0] <= t && t <= self.times[self.times.len() - 1]
    }

    pub fn value(&self, t: f64) -> f64 {
        if self.covers(t) {
            self.values[self.row(t)]
        } else {
            f64::NAN
        }
    }
}

impl Graph {
    /// A lookup as conditionals, for a format that has no tables.
    fn written_out(&mut self, table: u32, t: Id) -> Id {
        let Table { times, values } = self.table(table).clone();
        let mut value = self.by_halving(&times, &values, t);
        for (op, end) in [
            (Binary::Less, times[0]),
            (Binary::Greater, times[times.len() - 1]),
        ] {
            let end = self.constant(end);
            let is_outside = self.binary(op, t, end);
            value = self.select(is_outside, Id::NAN, value);
        }
        value
    }

    /// `roots` with every lookup written out.
    pub fn without_tables(&mut self, roots: &[Id]) -> Vec<Id> {
        self.rewrite(roots, |graph, _, node| match node {
            Node::Lookup(table, t) => Some(graph.written_out(table, t)),
            _ => None,
        })
    }

    fn by_halving(&mut self, times: &[f64], values: &[f64], t: Id) -> Id {
        if let [value] = *values {
            return self.constant(value);
        }
        let half = times.len() / 2;
        let boundary = self.constant(times[half]);
        let is_early = self.binary(Binary::Less, t, boundary);
        let early = self.by_halving(&times[..half], &values[..half], t);
        let late = self.by_halving(&times[half..], &values[half..], t);
        self.select(is_early, early, late)
    }
}
