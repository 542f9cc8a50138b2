//! Gives the values of a recording their registers. When none is free, the value that is needed
//! last makes room (Belady's rule).

use rustc_hash::FxHashMap;

use super::callee::Callee;
use super::encode::{Assembler, Opcode, Place, Pointer, Register, Signs, Width};
use super::record::{Address, Op, Value};
use crate::kernel::machine::Cell;

/// Later than any operation, and small enough to share a word with a register's number.
const NEVER: u32 = 1 << 24;
const MOST_REGISTERS: usize = 32;

/// Adds code that works on one vector of each cell, and returns the number of scratch slots that it
/// uses. Those begin with the `constants`, the three operands of a call, and room to save the
/// registers during one.
pub fn assemble(code: &mut Assembler, ops: &[Op], constants: usize) -> usize {
    let width = code.width();
    let mut values = vec![UNUSED; ops.len()];
    // For each operand of each operation, the operation that uses that value next.
    let mut later = vec![[NEVER; 3]; ops.len()];
    for (at, op) in ops.iter().enumerate().rev() {
        for (k, &operand) in op.operands().iter().enumerate().rev() {
            later[at][k] = std::mem::replace(&mut values[operand].next_use, at as u32);
        }
    }
    let mut allocator = Allocator {
        code,
        width,
        values,
        registers: vec![None; width.registers()],
        claims: std::array::from_fn(|register| {
            if register < width.registers() {
                claim(register, NEVER)
            } else {
                0
            }
        }),
        busy: Vec::new(),
        tenants: FxHashMap::default(),
        free_slots: Vec::new(),
        arguments: constants,
        slots: constants + 3 + width.registers(),
    };
    for (at, op) in ops.iter().enumerate() {
        op.operands().clone_into(&mut allocator.busy);
        for (&operand, next_use) in op.operands().iter().zip(later[at]) {
            allocator.values[operand].next_use = next_use;
            allocator.values[operand].register.inspect(|&register| {
                allocator.claims[register as usize] = claim(register.into(), next_use)
            });
        }
        match *op {
            Op::Nothing => {}
            Op::Sqrt([a]) => allocator.root(at, a),
            Op::Call(callee, operands) => allocator.call(at, callee, operands),
            Op::Mend(callee, operands) => allocator.mend(at, callee, operands),
            Op::Input(address) => allocator.lodge(at, place(width, address)),
            Op::Constant(k) => allocator.values[at].home = Some(slot(width, k)),
            Op::Binary(opcode, operands) => allocator.binary(at, opcode, operands),
            Op::MulAdd(signs, operands) => allocator.mul_add(at, signs, operands),
            Op::Output(address, [value]) => allocator.output(value, place(width, address)),
        }
        op.operands()
            .iter()
            .chain([&at])
            .for_each(|&value| allocator.release_if_dead(value));
    }
    allocator.slots
}

pub fn offset(width: Width, cell: Cell) -> u32 {
    cell * (width.lanes() * size_of::<f64>()) as u32
}

fn slot(width: Width, k: usize) -> Place {
    Place::Memory(Pointer::Scratch, offset(width, k as Cell))
}

fn place(width: Width, address: Address) -> Place {
    match address {
        Address::Fixed(cell) => Place::Memory(Pointer::Cells, offset(width, cell)),
        Address::Moving(cell) => Place::Memory(Pointer::Moving, offset(width, cell)),
    }
}

/// Of several claims, the largest is the weakest.
fn claim(register: usize, next_use: u32) -> i32 {
    (next_use as usize * MOST_REGISTERS + register) as i32
}

const UNUSED: Held = Held {
    next_use: NEVER,
    register: None,
    home: None,
    is_spilled: false,
};

#[derive(Clone)]
struct Held {
    next_use: u32,
    register: Option<Register>,
    /// A copy in memory.
    home: Option<Place>,
    is_spilled: bool,
}

struct Allocator<'a> {
    code: &'a mut Assembler,
    width: Width,
    values: Vec<Held>,
    registers: Vec<Option<Value>>,
    /// For each register, when its value is next needed, in a form that is quick to search.
    claims: [i32; MOST_REGISTERS],
    /// The operands of the instruction at hand, which must not lose their registers.
    busy: Vec<Value>,
    /// The value whose home is in each cell.
    tenants: FxHashMap<Place, Value>,
    free_slots: Vec<Place>,
    arguments: usize,
    slots: usize,
}

impl Allocator<'_> {
    fn next_use(&self, value: Value) -> u32 {
        self.values[value].next_use
    }

    fn place(&self, value: Value) -> Place {
        let Held { register, home, .. } = self.values[value];
        register
            .map(Place::Register)
            .or(home)
            .expect("a live value is somewhere")
    }

    fn is_loaded(&self, value: Value) -> bool {
        self.values[value].register.is_some()
    }

    fn lodge(&mut self, value: Value, cell: Place) {
        self.values[value].home = Some(cell);
        self.tenants.insert(cell, value);
    }

    /// The register that is best given up, and when its value is next needed.
    fn victim(&self) -> (usize, u32) {
        let mut claims = self.claims;
        self.busy
            .iter()
            .filter_map(|&value| self.values[value].register)
            .for_each(|busy| claims[busy as usize] = 0);
        let weakest = claims.into_iter().fold(0, i32::max) as usize;
        (weakest % MOST_REGISTERS, (weakest / MOST_REGISTERS) as u32)
    }

    fn vacate(&mut self) -> Register {
        self.spill(self.victim().0)
    }

    fn spill(&mut self, register: usize) -> Register {
        self.claims[register] = claim(register, NEVER);
        if let Some(value) = self.registers[register].take() {
            if self.values[value].home.is_none() {
                let place = self
                    .free_slots
                    .pop()
                    .unwrap_or(slot(self.width, self.slots));
                self.slots += usize::from(place == slot(self.width, self.slots));
                self.code
                    .emit(Opcode::Store, register as Register, 0, place);
                self.values[value].home = Some(place);
                self.values[value].is_spilled = true;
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

    /// An operand that may stay in memory, unless it is needed again before something that has a
    /// register.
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
        self.values[value]
            .register
            .filter(|_| self.next_use(value) == NEVER)
    }

    fn binary(&mut self, result: Value, opcode: Opcode, [a, b]: [Value; 2]) {
        let [a, b] = if opcode.commutes() {
            self.ordered(a, b)
        } else {
            [a, b]
        };
        let second = self.load(a);
        let third = self.third(b);
        let first = self
            .spent_register(a)
            .or(self.spent_register(b))
            .unwrap_or_else(|| self.vacate());
        self.code.emit(opcode, first, second, third);
        self.assign(result, first);
    }

    fn root(&mut self, result: Value, a: Value) {
        let operand = self.load(a);
        let first = self.spent_register(a).unwrap_or_else(|| self.vacate());
        let second = if self.width == Width::Scalar {
            operand
        } else {
            0
        };
        self.code
            .emit(Opcode::Sqrt, first, second, Place::Register(operand));
        self.assign(result, first);
    }

    fn call(&mut self, result: Value, callee: Callee, operands: [Value; 3]) {
        for (k, operand) in operands.into_iter().enumerate() {
            let register = self.load(operand);
            self.code.emit(
                Opcode::Store,
                register,
                0,
                slot(self.width, self.arguments + k),
            );
        }
        operands
            .into_iter()
            .for_each(|operand| self.release_if_dead(operand));
        (0..self.registers.len()).for_each(|register| _ = self.spill(register));
        let (function, argument) = callee.entry(self.width);
        self.code.call(
            function,
            offset(self.width, self.arguments as Cell),
            argument,
        );
        self.code
            .emit(Opcode::Load, 0, 0, slot(self.width, self.arguments));
        self.assign(result, 0);
    }

    /// The call is made on a detour, which leaves every other register as it was.
    fn mend(&mut self, result: Value, callee: Callee, operands: [Value; 3]) {
        let own = self.spent_register(operands[0]).unwrap_or_else(|| {
            let copy = self.vacate();
            self.code
                .emit(Opcode::Load, copy, 0, self.place(operands[0]));
            copy
        });
        self.assign(result, own);
        self.busy.push(result);
        let spare = self.vacate();
        let mut detour = Assembler::new(self.width);
        let at = |k: usize| slot(self.width, self.arguments + k);
        let kept =
            (0..self.registers.len()).filter(|&k| self.registers[k].is_some() && k != own.into());
        kept.clone()
            .for_each(|k| detour.emit(Opcode::Store, k as Register, 0, at(3 + k)));
        for (k, value) in [result, operands[1], operands[2]].into_iter().enumerate() {
            detour.emit(Opcode::Load, spare, 0, self.place(value));
            detour.emit(Opcode::Store, spare, 0, at(k));
        }
        let (function, argument) = callee.entry(self.width);
        detour.call(
            function,
            offset(self.width, self.arguments as Cell),
            argument,
        );
        kept.for_each(|k| detour.emit(Opcode::Load, k as Register, 0, at(3 + k)));
        detour.emit(Opcode::Load, own, 0, at(0));
        self.code.if_any_nan(own, spare, detour);
    }

    /// The result replaces one of the operands, so the form depends on which of them is spent.
    fn mul_add(&mut self, result: Value, signs: Signs, [a, b, c]: [Value; 3]) {
        let [a, b] = self.ordered(a, b);
        let spent_factor = [(a, b), (b, a)]
            .into_iter()
            .find_map(|(own, other)| Some((self.spent_register(own)?, other)));
        let (opcode, first, [second, third]) = match (self.spent_register(c), spent_factor) {
            (Some(sum), _) => (Opcode::MulAdd231, sum, [a, b]),
            (None, Some((factor, other))) if self.is_loaded(other) => {
                (Opcode::MulAdd213, factor, [other, c])
            }
            (None, Some((factor, other))) => (Opcode::MulAdd132, factor, [c, other]),
            (None, None) => {
                let sum = self.vacate();
                self.code.emit(Opcode::Load, sum, 0, self.place(c));
                self.assign(result, sum);
                self.busy.push(result);
                (Opcode::MulAdd231, sum, [a, b])
            }
        };
        let second = self.load(second);
        let third = self.third(third);
        self.code.mul_add(opcode, signs, first, second, third);
        self.assign(result, first);
    }

    fn output(&mut self, value: Value, cell: Place) {
        let register = self.load(value);
        if let Some(tenant) = self
            .tenants
            .remove(&cell)
            .filter(|&tenant| self.next_use(tenant) != NEVER)
        {
            self.load(tenant);
            self.values[tenant].home = None;
        }
        self.code.emit(Opcode::Store, register, 0, cell);
        if self.values[value].home.is_none() {
            self.lodge(value, cell);
        }
    }

    fn release_if_dead(&mut self, value: Value) {
        if self.next_use(value) == NEVER {
            let Held {
                register,
                home,
                is_spilled,
                ..
            } = std::mem::replace(&mut self.values[value], UNUSED);
            if let Some(register) = register.map(usize::from) {
                self.registers[register] = None;
                self.claims[register] = claim(register, NEVER);
            }
            self.free_slots.extend(home.filter(|_| is_spilled));
        }
    }
}
