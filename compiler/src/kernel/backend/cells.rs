//! The memory of a block of lanes.
//!
//! The lanes are in groups, one for each run of the code, and a group has all its cells together.
//! What a run touches is then dense, which a large model needs to stay in the first cache.

use std::ops::{Index, IndexMut};

/// The most lanes in a block.
pub const LANES: usize = 32;

pub type Lanes = [f64; LANES];

/// A bit for each lane.
pub type Mask = u32;

/// The numbers in a cache line.
const LINE: usize = 8;

/// Indexed by cell and lane.
pub struct Cells {
    memory: Vec<f64>,
    /// Where each lane has its first cell.
    starts: [usize; LANES],
    /// The lanes in a group, and in all.
    group: usize,
    lanes: usize,
    count: usize,
    /// The numbers from one group to the next.
    size: usize,
}

impl Cells {
    /// Every lane begins with `values`.
    pub(in crate::kernel) fn new(values: &[f64], group: usize, lanes: usize) -> Self {
        let size = (values.len() * group).next_multiple_of(LINE).max(2 * LINE);
        let memory = vec![0.0; size * (lanes / group) + LINE];
        let first = memory.as_ptr().align_offset(LINE * size_of::<f64>());
        let starts = std::array::from_fn(|lane| first + lane % lanes / group * size + lane % group);
        let mut cells = Self {
            memory,
            starts,
            group,
            lanes,
            count: values.len(),
            size,
        };
        values
            .iter()
            .enumerate()
            .for_each(|(cell, &value)| cells.fill(cell, value));
        cells
    }

    #[inline(always)]
    pub fn lanes(&self) -> usize {
        self.lanes
    }

    pub fn fill(&mut self, cell: usize, value: f64) {
        (0..self.lanes).for_each(|lane| self[(cell, lane)] = value);
    }

    /// The numbers from a lane's first cell on, and how many there are from one of its cells to the
    /// next.
    #[inline(always)]
    pub fn lane(&self, lane: usize) -> (&[f64], usize) {
        (&self.memory[self.starts[lane % LANES]..], self.group)
    }

    /// A cell of `count` lanes from `lane` on, which must be of one group.
    #[inline(always)]
    pub fn vector_mut(&mut self, cell: usize, lane: usize, count: usize) -> &mut [f64] {
        let place = self.place(cell, lane);
        &mut self.memory[place..][..count]
    }

    /// Fills `values` from a lane's cells, from `first` on.
    #[inline(always)]
    pub fn read(&self, first: usize, lane: usize, values: &mut [f64]) {
        let place = self.place(first, lane);
        values
            .iter_mut()
            .enumerate()
            .for_each(|(k, value)| *value = self.memory[place + k * self.group]);
    }

    #[inline(always)]
    pub fn write(&mut self, first: usize, lane: usize, values: &[f64]) {
        let place = self.place(first, lane);
        let group = self.group;
        values
            .iter()
            .enumerate()
            .for_each(|(k, &value)| self.memory[place + k * group] = value);
    }

    /// All the cells of the group that begins at a lane.
    #[inline(always)]
    pub(in crate::kernel) fn group_mut(&mut self, lane: usize) -> &mut [f64] {
        &mut self.memory[self.starts[lane]..][..self.count * self.group]
    }

    /// All the groups, and the numbers from one to the next.
    #[inline(always)]
    pub(in crate::kernel) fn groups_mut(&mut self) -> (&mut [f64], usize) {
        (&mut self.memory[self.starts[0]..], self.size)
    }

    #[inline(always)]
    fn place(&self, cell: usize, lane: usize) -> usize {
        self.starts[lane % LANES] + cell * self.group
    }
}

impl Index<(usize, usize)> for Cells {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (cell, lane): (usize, usize)) -> &f64 {
        &self.memory[self.place(cell, lane)]
    }
}

impl IndexMut<(usize, usize)> for Cells {
    #[inline(always)]
    fn index_mut(&mut self, (cell, lane): (usize, usize)) -> &mut f64 {
        let place = self.place(cell, lane);
        &mut self.memory[place]
    }
}
