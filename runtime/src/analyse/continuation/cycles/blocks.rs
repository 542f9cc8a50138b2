//! The linear equations of one interval: a sparse matrix with the Jacobian's pattern, whose entries
//! are blocks over the stages. It is factored without pivoting between blocks, in the order of
//! least fill (Markowitz 1957).

use std::collections::BTreeSet;

use super::radau::{RADAU, STAGES, Stages, add_stages};

/// A pivot is small beside an entry that it is under this share of.
const SMALL_PIVOT: f64 = 0.02;

/// Column by column.
pub type Block = [Stages; STAGES];

pub struct Pattern {
    /// Wider registers change the speed, and not the results.
    arch: pulp::Arch,
    size: usize,
    pivots: Vec<Pivot>,
    /// The block at each place, row by row. The given places come first, in their order.
    slots: Vec<u32>,
    blocks: usize,
    /// Multiplications to factor, and to solve.
    pub factor_work: f64,
    pub solve_work: f64,
}

struct Pivot {
    variable: usize,
    slot: usize,
    below: Vec<Entry>,
    right: Vec<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    /// Its row, if it is below the pivot, and otherwise its column.
    other: usize,
    slot: usize,
    /// No elimination has touched it, so it couples each stage only to itself.
    is_diagonal: bool,
}

impl Pattern {
    /// `places` must begin with the diagonal, in order, and hold no place twice.
    pub fn new(size: usize, places: &[(usize, usize)]) -> Self {
        let mut slots = vec![u32::MAX; size * size];
        let mut rows = vec![BTreeSet::new(); size];
        let mut columns = vec![BTreeSet::new(); size];
        for (slot, &(i, j)) in places.iter().enumerate() {
            slots[i * size + j] = slot as u32;
            if i != j {
                rows[i].insert(j);
                columns[j].insert(i);
            }
        }
        let mut is_diagonal = vec![true; places.len()];
        let mut left: BTreeSet<usize> = (0..size).collect();
        let mut pivots = Vec::new();
        while let Some(&k) = left
            .iter()
            .min_by_key(|&&k| rows[k].len() * columns[k].len())
        {
            left.remove(&k);
            let entry = |other: usize, place: usize| Entry {
                other,
                slot: slots[place] as usize,
                is_diagonal: is_diagonal[slots[place] as usize],
            };
            let below: Vec<Entry> = columns[k].iter().map(|&i| entry(i, i * size + k)).collect();
            let right: Vec<Entry> = rows[k].iter().map(|&j| entry(j, k * size + j)).collect();
            for (i, j) in below
                .iter()
                .flat_map(|b| right.iter().map(|r| (b.other, r.other)))
            {
                if slots[i * size + j] == u32::MAX {
                    slots[i * size + j] = is_diagonal.len() as u32;
                    is_diagonal.push(false);
                    rows[i].insert(j);
                    columns[j].insert(i);
                }
                is_diagonal[slots[i * size + j] as usize] = false;
            }
            for entry in &below {
                rows[entry.other].remove(&k);
            }
            for entry in &right {
                columns[entry.other].remove(&k);
            }
            pivots.push(Pivot {
                variable: k,
                slot: k,
                below,
                right,
            });
        }
        let products = pivots
            .iter()
            .map(|pivot| 2 + (1 + pivot.below.len()) * pivot.right.len());
        Self {
            arch: pulp::Arch::new(),
            size,
            slots,
            blocks: is_diagonal.len(),
            factor_work: (products.sum::<usize>() * STAGES.pow(3)) as f64,
            solve_work: (is_diagonal.len() * STAGES.pow(2)) as f64,
            pivots,
        }
    }

    /// The factors of the differentiation matrix less `entries`, which are the Jacobian's at each
    /// stage, times the interval's length.
    pub fn factor(&self, entries: &[Stages]) -> Vec<Block> {
        match self.size {
            0 => Vec::new(),
            _ => self.arch.dispatch(
                #[inline(always)]
                || self.factor_inline(entries),
            ),
        }
    }

    pub fn solve(&self, blocks: &[Block], side: &mut [Stages]) {
        self.arch.dispatch(
            #[inline(always)]
            || self.solve_inline(blocks, side),
        );
    }

    #[inline(always)]
    fn factor_inline(&self, entries: &[Stages]) -> Vec<Block> {
        let mut blocks = vec![[[0.0; STAGES]; STAGES]; self.blocks];
        blocks[..self.size].fill(RADAU.slopes);
        for (block, entry) in blocks.iter_mut().zip(entries) {
            (0..STAGES).for_each(|k| block[k][k] -= entry[k]);
        }
        for pivot in &self.pivots {
            let inverse = inverse(blocks[pivot.slot]);
            blocks[pivot.slot] = inverse;
            for right in &pivot.right {
                let old = blocks[right.slot];
                let mut scaled = [[0.0; STAGES]; STAGES];
                for k in 0..STAGES {
                    match right.is_diagonal {
                        true => add_stages(&mut scaled[k], old[k][k], &inverse[k]),
                        false => scaled[k] = apply(&inverse, &old[k]),
                    }
                }
                blocks[right.slot] = scaled;
                for below in &pivot.below {
                    let multiplier = blocks[below.slot];
                    let target = self.slots[below.other * self.size + right.other] as usize;
                    for (column, scaled) in blocks[target].iter_mut().zip(&scaled) {
                        subtract(column, &multiplier, below.is_diagonal, scaled);
                    }
                }
            }
        }
        blocks
    }

    #[inline(always)]
    fn solve_inline(&self, blocks: &[Block], side: &mut [Stages]) {
        for pivot in &self.pivots {
            if side[pivot.variable] == [0.0; STAGES] {
                continue;
            }
            let part = apply(&blocks[pivot.slot], &side[pivot.variable]);
            side[pivot.variable] = part;
            for below in &pivot.below {
                subtract(
                    &mut side[below.other],
                    &blocks[below.slot],
                    below.is_diagonal,
                    &part,
                );
            }
        }
        for pivot in self.pivots.iter().rev() {
            let mut part = side[pivot.variable];
            for right in &pivot.right {
                subtract(&mut part, &blocks[right.slot], false, &side[right.other]);
            }
            side[pivot.variable] = part;
        }
    }
}

#[inline(always)]
fn apply(block: &Block, vector: &Stages) -> Stages {
    let mut product = [0.0; STAGES];
    for k in 0..STAGES {
        add_stages(&mut product, vector[k], &block[k]);
    }
    product
}

#[inline(always)]
fn subtract(from: &mut Stages, block: &Block, is_diagonal: bool, vector: &Stages) {
    if is_diagonal {
        (0..STAGES).for_each(|k| from[k] -= block[k][k] * vector[k]);
    } else {
        add_stages(from, -1.0, &apply(block, vector));
    }
}

/// By Gauss-Jordan elimination of the columns, in place. A column is swapped in only where the
/// pivot is small, which is seldom, so the usual path has no index that is not a constant.
#[inline(always)]
fn inverse(mut block: Block) -> Block {
    let mut swaps: [usize; STAGES] = std::array::from_fn(|k| k);
    let mut is_swapped = false;
    macro_rules! eliminate {
        ($($k:literal)*) => {$({
            let size = |j: usize| block[j][$k].abs();
            if ($k + 1..STAGES).any(|j| SMALL_PIVOT * size(j) > size($k)) {
                let larger = |best, j| if size(j) > size(best) { j } else { best };
                swaps[$k] = ($k..STAGES).fold($k, larger);
                block.swap($k, swaps[$k]);
                is_swapped = true;
            }
            let reciprocal = 1.0 / block[$k][$k];
            let mut pivot = [0.0; STAGES];
            add_stages(&mut pivot, reciprocal, &block[$k]);
            pivot[$k] = reciprocal;
            for j in (0..STAGES).filter(|&j| j != $k) {
                let multiple = block[j][$k];
                add_stages(&mut block[j], -multiple, &pivot);
                block[j][$k] = -multiple * reciprocal;
            }
            block[$k] = pivot;
        })*};
    }
    eliminate!(0 1 2 3 4 5);
    for k in (0..STAGES).rev().filter(|_| is_swapped) {
        block.iter_mut().for_each(|column| column.swap(k, swaps[k]));
    }
    block
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::matrix::Matrix;

    #[test]
    fn the_solution_is_that_of_the_dense_matrix() {
        let places = [
            (0, 0),
            (1, 1),
            (2, 2),
            (3, 3),
            (0, 3),
            (1, 0),
            (2, 1),
            (3, 2),
            (0, 2),
        ];
        let mut rng = fastrand::Rng::with_seed(3);
        let mut random = || std::array::from_fn(|_| 8.0 * rng.f64() - 5.0);
        let entries: Vec<Stages> = places.iter().map(|_| random()).collect();
        let mut side: Vec<Stages> = (0..4).map(|_| random()).collect();
        let mut dense = Matrix::from_fn(24, 24, |i, j| {
            f64::from(i / STAGES == j / STAGES) * RADAU.slopes[j % STAGES][i % STAGES]
        });
        for (&(i, j), entry) in places.iter().zip(&entries) {
            (0..STAGES).for_each(|k| dense[(i * STAGES + k, j * STAGES + k)] -= entry[k]);
        }
        let wanted = dense.lu().solve(side.as_flattened());
        let pattern = Pattern::new(4, &places);
        pattern.solve(&pattern.factor(&entries), &mut side);
        assert!(
            side.as_flattened()
                .iter()
                .zip(wanted)
                .all(|(a, b)| (a - b).abs() < 1e-12)
        );
    }
}
