//! The code of a loop over orders.

use super::allocate::{self, offset};
use super::encode::{Assembler, Opcode, Place, Pointer, Register};
use super::outline::Loop;
use crate::kernel::step::recurrences::InnerSum;

/// The sums that are added up side by side, each in the register of its number. That is enough to
/// hide their latency.
const SIDE_BY_SIDE: usize = 12;
const FACTOR: Register = SIDE_BY_SIDE as Register;

/// Returns the number of scratch slots that it uses.
pub fn assemble(
    code: &mut Assembler,
    Loop {
        first_order,
        rounds,
        sums,
        body,
    }: &Loop,
    constants: usize,
) -> usize {
    let width = code.width();
    code.point(Pointer::Moving, Pointer::Cells, 0);
    code.point(Pointer::End, Pointer::Cells, offset(width, *rounds) as i32);
    let top = code.here();
    let batches = sums.len().div_ceil(SIDE_BY_SIDE).max(1);
    for batch in sums.chunks(sums.len().div_ceil(batches).max(1)) {
        add_up(code, batch, *first_order);
    }
    let slots = allocate::assemble(code, body, constants);
    code.point(Pointer::Moving, Pointer::Moving, offset(width, 1) as i32);
    code.repeat_until_equal(top, Pointer::Moving, Pointer::End);
    slots
}

/// One pointer goes up the first factors from order 1, while another comes down the second factors
/// to there.
fn add_up(code: &mut Assembler, sums: &[InnerSum], first_order: u32) {
    let width = code.width();
    let cell = offset(width, 1) as i32;
    code.point(Pointer::Up, Pointer::Cells, cell);
    code.point(
        Pointer::Down,
        Pointer::Moving,
        offset(width, first_order - 1) as i32,
    );
    (0..sums.len() as Register)
        .for_each(|sum| code.emit(Opcode::Xor, sum, sum, Place::Register(sum)));
    let top = code.here();
    let mut loaded = None;
    for (sum, &InnerSum { a, b, .. }) in (0..).zip(sums) {
        if loaded.replace(a) != Some(a) {
            code.emit(
                Opcode::Load,
                FACTOR,
                0,
                Place::Memory(Pointer::Up, offset(width, a)),
            );
        }
        code.emit(
            Opcode::MulAdd231,
            sum,
            FACTOR,
            Place::Memory(Pointer::Down, offset(width, b)),
        );
    }
    code.point(Pointer::Up, Pointer::Up, cell);
    code.point(Pointer::Down, Pointer::Down, -cell);
    code.repeat_until_equal(top, Pointer::Down, Pointer::Cells);
    for (sum, &InnerSum { out, .. }) in (0..).zip(sums) {
        code.emit(
            Opcode::Store,
            sum,
            0,
            Place::Memory(Pointer::Cells, offset(width, out)),
        );
    }
}
