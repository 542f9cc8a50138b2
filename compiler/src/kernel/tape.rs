//! Formulas as a list of operations on cells, with what depends only on parameters set apart.

use rustc_hash::FxHashMap;

use super::machine::{Cell, Machine};
use crate::symbolic::{Binary, Graph, Id, Node, Table, Unary};

/// Whole powers up to this are multiplied out, which is far faster than `pow` and nearly as exact.
const LARGEST_EXPANDED_POWER: f64 = 32.0;

/// Straight-line arithmetic on an array of cells.
pub trait Program {
    fn run<M: Machine>(&self, machine: &mut M);

    /// The part that depends on parameters alone, and the size of the memory.
    fn tape(&self) -> &Tape;

    /// Roughly the number of operations in `run`.
    fn size(&self) -> usize;
}

#[derive(Clone, Copy, Debug)]
enum Op {
    Copy(Cell),
    Unary(Unary, Cell),
    Binary(Binary, Cell, Cell),
    Select(Cell, Cell, Cell),
    /// One of the body's tables, at a time.
    Lookup(u32, Cell),
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    op: Op,
    out: Cell,
    /// Something other than the tape itself reads the cell.
    is_result: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Tape {
    pub cells: usize,
    pub constants: Vec<(Cell, f64)>,
    /// The cell of each parameter that is used, and its index.
    pub params: Vec<(Cell, usize)>,
    setup: Body,
    body: Body,
}

/// A list of instructions.
#[derive(Clone, Debug, Default)]
pub struct Body {
    instructions: Vec<Instruction>,
    tables: Vec<Table>,
}

impl Tape {
    /// A tape that leaves each of `results` in its cell. `inputs` are the cells of time and the
    /// variables, and all cells from `reserved` on are the tape's own.
    pub fn new(
        graph: &Graph,
        inputs: &FxHashMap<Id, Cell>,
        results: &[(Id, Cell)],
        reserved: usize,
    ) -> Self {
        let mut tape = Tape {
            cells: reserved,
            ..Tape::default()
        };
        tape.body = tape.append(graph, inputs, results);
        tape
    }

    /// A further body for the same cells. What it needs of the parameters is added to the setup.
    pub fn append(
        &mut self,
        graph: &Graph,
        inputs: &FxHashMap<Id, Cell>,
        results: &[(Id, Cell)],
    ) -> Body {
        let mut builder = Builder {
            tape: self,
            body: Body::default(),
            live: false,
        };
        let wanted: FxHashMap<Id, Cell> = results.iter().rev().copied().collect();
        let mut cells = inputs.clone();
        for id in graph.reachable(&results.iter().map(|result| result.0).collect::<Vec<_>>()) {
            if inputs.contains_key(&id) {
                continue;
            }
            builder.live = graph.is_live(id);
            let out = wanted.get(&id).copied().unwrap_or_else(|| builder.cell());
            cells.insert(id, out);
            let op = match graph[id] {
                Node::Const(bits) => {
                    builder.tape.constants.push((out, f64::from_bits(bits)));
                    continue;
                }
                Node::Param(i) => {
                    builder.tape.params.push((out, i as usize));
                    continue;
                }
                Node::Time | Node::Var(_) => {
                    unreachable!("the caller places time and the variables")
                }
                Node::Unary(op, a) => Op::Unary(op, cells[&a]),
                Node::Binary(Binary::Pow, a, b) if let Some(n) = whole_power(graph, b) => {
                    builder.power(cells[&a], n)
                }
                Node::Binary(op, a, b) => Op::Binary(op, cells[&a], cells[&b]),
                Node::Select(c, a, b) => Op::Select(cells[&c], cells[&a], cells[&b]),
                Node::Lookup(table, t) => {
                    let tables = &mut builder.target().tables;
                    tables.push(graph.table(table).clone());
                    Op::Lookup(tables.len() as u32 - 1, cells[&t])
                }
            };
            builder.push(op, out, wanted.contains_key(&id));
        }
        for &(id, cell) in results.iter().filter(|(id, cell)| cells[id] != *cell) {
            builder.live = graph.is_live(id);
            builder.push(Op::Copy(cells[&id]), cell, true);
        }
        builder.body
    }

    pub fn size(&self) -> usize {
        self.body.size()
    }

    /// Computes what depends on the parameters alone, once they are in their cells.
    #[inline(always)]
    pub fn run_setup<M: Machine>(&self, machine: &mut M) {
        self.setup.run(machine);
    }

    #[inline(always)]
    pub fn run_body<M: Machine>(&self, machine: &mut M) {
        self.body.run(machine);
    }
}

/// The exponent, if it is one that is multiplied out.
pub fn whole_power(graph: &Graph, exponent: Id) -> Option<i32> {
    graph
        .value(exponent)
        .filter(|n| n.fract() == 0.0 && *n != 0.0 && n.abs() <= LARGEST_EXPANDED_POWER)
        .map(|n| n as i32)
}

impl Body {
    pub fn size(&self) -> usize {
        self.instructions.len()
    }

    #[inline(always)]
    pub fn run<M: Machine>(&self, m: &mut M) {
        for &Instruction { op, out, is_result } in &self.instructions {
            let value = match op {
                Op::Copy(a) => m.load(a),
                Op::Unary(op, a) => {
                    let a = m.load(a);
                    m.unary(op, a)
                }
                Op::Binary(op, a, b) => {
                    let (a, b) = (m.load(a), m.load(b));
                    m.binary(op, a, b)
                }
                Op::Select(c, a, b) => {
                    let c = m.load(c);
                    let a = m.load(a);
                    let b = m.load(b);
                    m.select(c, a, b)
                }
                Op::Lookup(table, t) => {
                    let t = m.load(t);
                    m.lookup(&self.tables[table as usize], t)
                }
            };
            if is_result {
                m.store(out, value);
            } else {
                m.hold(out, value);
            }
            m.pause();
        }
    }
}

struct Builder<'a> {
    tape: &'a mut Tape,
    body: Body,
    /// Whether instructions go to the body, and not the setup.
    live: bool,
}

impl Builder<'_> {
    fn target(&mut self) -> &mut Body {
        if self.live {
            &mut self.body
        } else {
            &mut self.tape.setup
        }
    }

    fn cell(&mut self) -> Cell {
        self.tape.cells += 1;
        self.tape.cells as Cell - 1
    }

    fn push(&mut self, op: Op, out: Cell, is_result: bool) {
        self.target()
            .instructions
            .push(Instruction { op, out, is_result });
    }

    fn temporary(&mut self, op: Op) -> Cell {
        if let Op::Copy(cell) = op {
            return cell;
        }
        let out = self.cell();
        self.push(op, out, false);
        out
    }

    /// The last step of raising `base` to the power `n` by repeated squaring.
    fn power(&mut self, base: Cell, n: i32) -> Op {
        let rest = match n {
            1 => return Op::Copy(base),
            _ if n < 0 => self.power(base, -n),
            _ if n % 2 == 0 => self.power(base, n / 2),
            _ => self.power(base, n - 1),
        };
        let rest = self.temporary(rest);
        if n < 0 {
            let one = self.cell();
            self.tape.constants.push((one, 1.0));
            return Op::Binary(Binary::Div, one, rest);
        }
        Op::Binary(Binary::Mul, rest, if n % 2 == 0 { rest } else { base })
    }
}

impl Program for Tape {
    #[inline(always)]
    fn run<M: Machine>(&self, machine: &mut M) {
        self.run_body(machine);
    }

    fn tape(&self) -> &Tape {
        self
    }

    fn size(&self) -> usize {
        Tape::size(self)
    }
}
