//! Gives the values of a recording their registers. When none is free, the value that is needed last makes room
//! (Belady's rule).

use rustc_hash::FxHashMap;

use super::Slot;
use super::encode::{Assembler, Opcode, Place, Register, Width};
use super::record::{Op, Recording, Value};
use crate::kernel::{Cell, Lanes};

/// Later than any operation, and small enough to share a word with a register's number.
const NEVER: u32 = 1 << 24;
const MOST_REGISTERS: usize = 32;

/// The code of a function that works on one vector of each cell, and the number of scratch slots that it uses.
pub fn assemble(recording: &Recording, width: Width) -> (Vec<u8>, usize) {
    let ops = &recording.ops;
    let mut values = vec![UNUSED; ops.len()];
    // For each operand of each operation, the operation that uses that value next.
    let mut later = vec![[NEVER; 3]; ops.len()];
    for (at, op) in ops.iter().enumerate().rev() {
        for (k, &operand) in op.operands().iter().enumerate().rev() {
            later[at][k] = std::mem::replace(&mut values[operand].next_use, at as u32);
        }
    }
    let mut allocator = Allocator {
        code: Assembler::new(width),
        width,
        values,
        registers: vec![None; width.registers()],
        claims: std::array::from_fn(|register| if register < width.registers() { claim(register, NEVER) } else { 0 }),
        busy: Vec::new(),
        tenants: FxHashMap::default(),
        free_slots: Vec::new(),
        slots: recording.constants.len(),
    };
    for (at, op) in ops.iter().enumerate() {
        op.operands().clone_into(&mut allocator.busy);
        for (&operand, next_use) in op.operands().iter().zip(later[at]) {
            allocator.values[operand].next_use = next_use;
            allocator.values[operand]
                .register
                .inspect(|&register| allocator.claims[register as usize] = claim(register.into(), next_use));
        }
        match *op {
            Op::Input(cell) => allocator.lodge(at, offset(width, cell)),
            Op::Constant(k) => allocator.values[at].home = Some(slot(width, k)),
            Op::Binary(opcode, operands) => allocator.binary(at, opcode, operands),
            Op::MulAdd(operands) => allocator.mul_add(at, operands),
            Op::Output(cell, [value]) => allocator.output(value, offset(width, cell)),
        }
        op.operands().iter().chain([&at]).for_each(|&value| allocator.release_if_dead(value));
    }
    (allocator.code.finish(), allocator.slots)
}

fn offset(width: Width, cell: Cell) -> u32 {
    cell * if width == Width::Single { size_of::<f64>() } else { size_of::<Lanes>() } as u32
}

fn slot(width: Width, k: usize) -> Place {
    Place::Scratch((k * if width == Width::Single { size_of::<f64>() } else { size_of::<Slot>() }) as u32)
}

/// Of several claims, the largest is the weakest.
fn claim(register: usize, next_use: u32) -> i32 {
    (next_use as usize * MOST_REGISTERS + register) as i32
}

const UNUSED: Held = Held { next_use: NEVER, register: None, home: None, is_spilled: false };

#[derive(Clone)]
struct Held {
    next_use: u32,
    register: Option<Register>,
    /// A copy in memory.
    home: Option<Place>,
    is_spilled: bool,
}

struct Allocator {
    code: Assembler,
    width: Width,
    values: Vec<Held>,
    registers: Vec<Option<Value>>,
    /// For each register, when its value is next needed, in a form that is quick to search.
    claims: [i32; MOST_REGISTERS],
    /// The operands of the instruction at hand, which must not lose their registers.
    busy: Vec<Value>,
    /// The value whose home is at each offset in the cells.
    tenants: FxHashMap<u32, Value>,
    free_slots: Vec<Place>,
    slots: usize,
}

impl Allocator {
    fn next_use(&self, value: Value) -> u32 {
        self.values[value].next_use
    }

    fn place(&self, value: Value) -> Place {
        let Held { register, home, .. } = self.values[value];
        register.map(Place::Register).or(home).expect("a live value is somewhere")
    }

    fn is_loaded(&self, value: Value) -> bool {
        self.values[value].register.is_some()
    }

    fn lodge(&mut self, value: Value, offset: u32) {
        self.values[value].home = Some(Place::Cells(offset));
        self.tenants.insert(offset, value);
    }

    /// The register that is best given up, and when its value is next needed.
    fn victim(&self) -> (usize, u32) {
        let mut claims = self.claims;
        self.busy.iter().filter_map(|&value| self.values[value].register).for_each(|busy| claims[busy as usize] = 0);
        let weakest = claims.into_iter().fold(0, i32::max) as usize;
        (weakest % MOST_REGISTERS, (weakest / MOST_REGISTERS) as u32)
    }

    fn vacate(&mut self) -> Register {
        let register = self.victim().0;
        if let Some(value) = self.registers[register].take() {
            if self.values[value].home.is_none() {
                let place = self.free_slots.pop().unwrap_or(slot(self.width, self.slots));
                self.slots += usize::from(place == slot(self.width, self.slots));
                self.code.emit(Opcode::Store, register as Register, 0, place);
                (self.values[value].home, self.values[value].is_spilled) = (Some(place), true);
            }
            self.values[value].register = None;
        }
        register as Register
    }

    fn assign(&mut self, value: Value, register: Register) {
        if let Some(former) = self.registers[register as usize].replace(value) {
            self.values[former].register = None;
        }
        self.values[value].register = Some(register);
        self.claims[register as usize] = claim(register.into(), self.next_use(value));
    }

    fn load(&mut self, value: Value) -> Register {
        self.values[value].register.unwrap_or_else(|| {
            let register = self.vacate();
            self.code.emit(Opcode::Load, register, 0, self.place(value));
            self.assign(value, register);
            register
        })
    }

    /// An operand that may stay in memory, unless it is needed again before something that has a register.
    fn third(&mut self, value: Value) -> Place {
        if !self.is_loaded(value) && self.next_use(value) < self.victim().1 {
            self.load(value);
        }
        self.place(value)
    }

    /// Of two operands that commute, the one that should have a register comes first.
    fn ordered(&self, a: Value, b: Value) -> [Value; 2] {
        let rank = |value: Value| (!self.is_loaded(value), self.next_use(value));
        if rank(b) < rank(a) { [b, a] } else { [a, b] }
    }

    fn spent_register(&self, value: Value) -> Option<Register> {
        self.values[value].register.filter(|_| self.next_use(value) == NEVER)
    }

    fn binary(&mut self, result: Value, opcode: Opcode, [a, b]: [Value; 2]) {
        let [a, b] = if opcode.commutes() { self.ordered(a, b) } else { [a, b] };
        let (second, third) = (self.load(a), self.third(b));
        let first = self.spent_register(a).or(self.spent_register(b)).unwrap_or_else(|| self.vacate());
        self.code.emit(opcode, first, second, third);
        self.assign(result, first);
    }

    /// The result replaces one of the operands, so the form depends on which of them is spent.
    fn mul_add(&mut self, result: Value, [a, b, c]: [Value; 3]) {
        let [a, b] = self.ordered(a, b);
        let spent_factor =
            [(a, b), (b, a)].into_iter().find_map(|(own, other)| Some((self.spent_register(own)?, other)));
        let (opcode, first, [second, third]) = match (self.spent_register(c), spent_factor) {
            (Some(sum), _) => (Opcode::MulAdd231, sum, [a, b]),
            (None, Some((factor, other))) if self.is_loaded(other) => (Opcode::MulAdd213, factor, [other, c]),
            (None, Some((factor, other))) => (Opcode::MulAdd132, factor, [c, other]),
            (None, None) => {
                let sum = self.vacate();
                self.code.emit(Opcode::Load, sum, 0, self.place(c));
                self.assign(result, sum);
                self.busy.push(result);
                (Opcode::MulAdd231, sum, [a, b])
            }
        };
        let (second, third) = (self.load(second), self.third(third));
        self.code.emit(opcode, first, second, third);
        self.assign(result, first);
    }

    fn output(&mut self, value: Value, offset: u32) {
        let register = self.load(value);
        if let Some(tenant) = self.tenants.remove(&offset).filter(|&tenant| self.next_use(tenant) != NEVER) {
            self.load(tenant);
            self.values[tenant].home = None;
        }
        self.code.emit(Opcode::Store, register, 0, Place::Cells(offset));
        if self.values[value].home.is_none() {
            self.lodge(value, offset);
        }
    }

    fn release_if_dead(&mut self, value: Value) {
        if self.next_use(value) == NEVER {
            let Held { register, home, is_spilled, .. } = std::mem::replace(&mut self.values[value], UNUSED);
            if let Some(register) = register.map(usize::from) {
                (self.registers[register], self.claims[register]) = (None, claim(register, NEVER));
            }
            self.free_slots.extend(home.filter(|_| is_spilled));
        }
    }
}
