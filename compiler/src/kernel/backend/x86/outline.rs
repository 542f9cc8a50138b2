//! The outline of each function: lists of operations, and loops over the orders of a Taylor series.
//!
//! A processor runs straight-line code at full speed only while its cache of decoded instructions
//! holds it all. Beyond that, a loop is faster, although it does the same arithmetic.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::encode::Width;
use super::record::{Address, Op, Recorder};
use crate::kernel::step::program::{Part, Step};
use crate::kernel::step::recurrences::{InnerSum, Sums};
use crate::kernel::tape::Program;

/// With their loads and stores, about this many operations fill that cache.
const LARGEST_WITHOUT_LOOP: usize = 2_800;

/// Longer straight-line code is no faster than the interpreter's loops.
const LARGEST_STRAIGHT: usize = 40_000;

/// Only cells carry values from one stretch to the next.
pub enum Stretch {
    Straight(Vec<Op>),
    Loop(Loop),
}

/// Each round is an order: first its inner sums, and then the body.
pub struct Loop {
    pub first_order: u32,
    pub rounds: u32,
    pub sums: Vec<InnerSum>,
    pub body: Vec<Op>,
}

pub struct Outline {
    pub functions: Vec<Vec<Stretch>>,
    /// The bits of each.
    pub constants: IndexSet<u64>,
}

impl Outline {
    /// A function for each list of parts, or `None` if that would be too long. They write only the
    /// ports, and the cells that one of them reads.
    pub fn of(step: &Step, functions: &[&[Part]], width: Width) -> Option<Self> {
        let mut fixed = vec![None; step.tape().cells];
        step.tape()
            .constants
            .iter()
            .for_each(|&(cell, value)| fixed[cell as usize] = Some(value));
        let mut writer = Writer {
            step,
            fixed,
            width,
            constants: IndexSet::new(),
        };
        // A loop adds in another order, and the scalar machines must round alike.
        let wants_loop =
            width != Width::Scalar && step.stages.is_none() && step.size() > LARGEST_WITHOUT_LOOP;
        let mut orders = if wants_loop {
            writer.loop_over_orders()
        } else {
            None
        };
        let rounds = orders.as_ref().map_or(1, |orders| orders.rounds as usize);
        if step.size() > LARGEST_STRAIGHT * rounds {
            return None;
        }
        let function = |parts: &&[Part]| match orders.take_if(|_| parts[0] == Part::Expand) {
            Some(orders) => writer.around(orders, &parts[1..]),
            None => {
                vec![writer.straight(|m| parts.iter().for_each(|&part| step.run_part(part, m)))]
            }
        };
        let mut functions: Vec<Vec<Stretch>> = functions.iter().map(function).collect();
        let mut is_read = vec![false; step.tape().cells];
        is_read[..step.ports.private].fill(true);
        functions
            .iter()
            .flatten()
            .for_each(|stretch| stretch.mark_reads(&mut is_read));
        for stretch in functions.iter_mut().flatten() {
            let (Stretch::Straight(ops) | Stretch::Loop(Loop { body: ops, .. })) = stretch;
            prune(ops, &is_read);
        }
        Some(Self {
            functions,
            constants: writer.constants,
        })
    }
}

struct Writer<'a> {
    step: &'a Step,
    /// The value of each cell that never changes.
    fixed: Vec<Option<f64>>,
    width: Width,
    constants: IndexSet<u64>,
}

impl Writer<'_> {
    fn straight(&mut self, program: impl FnOnce(&mut Recorder)) -> Stretch {
        let mut recorder = Recorder::new(&mut self.constants, &self.fixed, self.width);
        program(&mut recorder);
        Stretch::Straight(recorder.finish())
    }

    /// [`Part::Expand`] with a loop in it, and then the `later` parts.
    fn around(&mut self, orders: Loop, later: &[Part]) -> Vec<Stretch> {
        let step = self.step;
        let recurrences = &self.step.recurrences;
        let before = self.straight(|m| {
            step.begin_rows(m);
            (1..orders.first_order).for_each(|k| recurrences.run_order(m, k, Sums::Steps));
        });
        let sums = recurrences.inner_sums(recurrences.order);
        let last = Loop {
            first_order: recurrences.order,
            rounds: 1,
            sums,
            body: Vec::new(),
        };
        let after = self.straight(|m| {
            recurrences.run_order(m, recurrences.order, Sums::Caller);
            step.choose_end(m);
            step.bound_guards(m);
            later.iter().for_each(|&part| step.run_part(part, m));
        });
        vec![before, Stretch::Loop(orders), Stretch::Loop(last), after]
    }

    /// The orders below the last, from as low as they all have the same operations. The first has
    /// no inner sums, and the next few may still have terms of a polynomial in time.
    fn loop_over_orders(&mut self) -> Option<Loop> {
        let recurrences = &self.step.recurrences;
        let mut fixed = self.fixed.clone();
        for row in [recurrences.orders, recurrences.inverse_orders] {
            fixed[row as usize..][..recurrences.order as usize + 2].fill(None);
        }
        let mut record = |k: u32| {
            let mut recorder = Recorder::new(&mut self.constants, &fixed, self.width);
            recurrences.run_order(&mut recorder, k, Sums::Caller);
            recorder.finish()
        };
        let mut next = record(recurrences.order - 1);
        let mut found: Option<Loop> = None;
        for k in (2..recurrences.order - 1).rev() {
            let own = record(k);
            let Some(body) = common_body(&own, &next) else {
                break;
            };
            if found
                .as_ref()
                .is_some_and(|later| !body.iter().map(moves).eq(later.body.iter().map(moves)))
            {
                break;
            }
            found = Some(Loop {
                first_order: k,
                rounds: recurrences.order - k,
                sums: Vec::new(),
                body,
            });
            next = own;
        }
        let found = found?;
        Some(Loop {
            sums: sharing_factors(recurrences.inner_sums(found.first_order)),
            ..found
        })
    }
}

/// The operations that are `own` in one round and `next` in the next, if there are such.
fn common_body(own: &[Op], next: &[Op]) -> Option<Vec<Op>> {
    let common = |pair: (&Op, &Op)| match (*pair.0, *pair.1) {
        (own, next) if own == next => Some(own),
        (Op::Input(Address::Fixed(a)), Op::Input(Address::Fixed(b))) if b == a + 1 => {
            Some(Op::Input(Address::Moving(a)))
        }
        (Op::Output(Address::Fixed(a), value), Op::Output(Address::Fixed(b), same))
            if b == a + 1 && value == same =>
        {
            Some(Op::Output(Address::Moving(a), value))
        }
        _ => None,
    };
    (own.len() == next.len()).then(|| own.iter().zip(next).map(common).collect())?
}

fn moves(op: &Op) -> bool {
    matches!(
        op,
        Op::Input(Address::Moving(_)) | Op::Output(Address::Moving(_), _)
    )
}

/// Puts side by side the sums that can have the same first factor, which is then loaded once.
fn sharing_factors(mut sums: Vec<InnerSum>) -> Vec<InnerSum> {
    let mut uses = FxHashMap::default();
    sums.iter()
        .flat_map(|sum| [sum.a, sum.b])
        .for_each(|row| *uses.entry(row).or_insert(0) += 1);
    sums.iter_mut()
        .filter(|sum| uses[&sum.b] > uses[&sum.a])
        .for_each(|sum| std::mem::swap(&mut sum.a, &mut sum.b));
    sums.sort_by_key(|sum| sum.a);
    sums
}

impl Stretch {
    fn mark_reads(&self, is_read: &mut [bool]) {
        let (ops, rounds) = match self {
            Stretch::Straight(ops) => (ops, 1),
            Stretch::Loop(Loop {
                first_order,
                rounds,
                sums,
                body,
            }) => {
                for row in sums.iter().flat_map(|sum| [sum.a, sum.b]) {
                    is_read[row as usize + 1..(row + first_order + rounds - 1) as usize].fill(true);
                }
                (body, *rounds as usize)
            }
        };
        for op in ops {
            match *op {
                Op::Input(Address::Fixed(cell)) => is_read[cell as usize] = true,
                Op::Input(Address::Moving(cell)) => is_read[cell as usize..][..rounds].fill(true),
                _ => {}
            }
        }
    }
}

fn prune(ops: &mut [Op], is_read: &[bool]) {
    let mut is_used = vec![false; ops.len()];
    for (at, op) in ops.iter_mut().enumerate().rev() {
        let is_needed = match *op {
            Op::Output(Address::Fixed(cell), _) => is_read[cell as usize],
            Op::Output(Address::Moving(_), _) => true,
            _ => is_used[at],
        };
        if is_needed {
            op.operands()
                .iter()
                .for_each(|&operand| is_used[operand] = true);
        } else {
            *op = Op::Nothing;
        }
    }
}
