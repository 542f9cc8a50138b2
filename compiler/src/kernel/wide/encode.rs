//! The bytes of AVX2 and AVX-512 instructions on 64-bit numbers, and on vectors of them.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Width {
    /// One number at a time, on a processor with AVX2.
    Single,
    Avx2,
    Avx512,
}

impl Width {
    pub fn lanes(self) -> usize {
        match self {
            Width::Single => 1,
            Width::Avx2 => 4,
            Width::Avx512 => 8,
        }
    }

    pub fn registers(self) -> usize {
        if self == Width::Avx512 { 32 } else { 16 }
    }

    #[cfg(target_arch = "x86_64")]
    pub fn is_supported(self) -> bool {
        if self == Width::Avx512 { pulp::x86::V4::is_available() } else { pulp::x86::V3::is_available() }
    }

    #[cfg(not(target_arch = "x86_64"))]
    pub fn is_supported(self) -> bool {
        false
    }
}

/// The opcode map, and the opcode in it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Opcode {
    Load = 0x110,
    Store = 0x111,
    And = 0x154,
    Xor = 0x157,
    Add = 0x158,
    Mul = 0x159,
    Sub = 0x15C,
    Min = 0x15D,
    Div = 0x15E,
    /// The product of the low 32 bits of each.
    MulHalves = 0x1F4,
    SubBits = 0x1FB,
    ShiftRight = 0x245,
    /// `first = first * third + second`.
    MulAdd132 = 0x298,
    /// `first = second * first + third`.
    MulAdd213 = 0x2A8,
    /// `first = second * third + first`.
    MulAdd231 = 0x2B8,
}

impl Opcode {
    pub fn commutes(self) -> bool {
        matches!(self, Opcode::Add | Opcode::Mul)
    }

    /// The prefix bits and the change to the opcode that make it work on one number. Those that have no such form
    /// work on two, and never have a cell as their operand in memory.
    fn single(self, third: Place) -> (u8, u8) {
        match self {
            Opcode::MulAdd132 | Opcode::MulAdd213 | Opcode::MulAdd231 => (PACKED, 1),
            Opcode::And | Opcode::Xor | Opcode::MulHalves | Opcode::SubBits | Opcode::ShiftRight => {
                assert!(!matches!(third, Place::Cells(_)));
                (PACKED, 0)
            }
            Opcode::Load if matches!(third, Place::Register(_)) => (PACKED, 0),
            _ => (SCALAR, 0),
        }
    }
}

pub type Register = u8;

/// An instruction's third operand. Memory is so many bytes into the function's first or second argument.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Register(Register),
    Cells(u32),
    Scratch(u32),
}

const PACKED: u8 = 1;
const SCALAR: u8 = 3;
const LONG: u8 = 4;

const RSI: u8 = 6;
const RDI: u8 = 7;
const VZEROUPPER_RET: [u8; 4] = [0xC5, 0xF8, 0x77, 0xC3];

pub struct Assembler {
    width: Width,
    bytes: Vec<u8>,
}

impl Assembler {
    pub fn new(width: Width) -> Self {
        Self { width, bytes: Vec::new() }
    }

    /// A load or a store has no second operand, and takes 0 for it.
    pub fn emit(&mut self, opcode: Opcode, first: Register, second: Register, third: Place) {
        let (base, offset) = match third {
            Place::Register(register) => (register, None),
            Place::Cells(offset) => (RDI, Some(offset)),
            Place::Scratch(offset) => (RSI, Some(offset)),
        };
        let [map, code] = (opcode as u16).to_be_bytes();
        // The prefixes hold the registers' high bits, inverted.
        let not = |register: u8, bit: u8| !register >> bit & 1;
        let high = not(first, 3) << 7 | not(base, 4) << 6 | not(base, 3) << 5 | map;
        let middle = 0x80 | (!second & 15) << 3;
        let short_unit = match self.width {
            Width::Single => {
                let (prefix, change) = opcode.single(third);
                self.bytes.extend([0xC4, high, middle | prefix, code + change]);
                1
            }
            Width::Avx2 => {
                self.bytes.extend([0xC4, high, middle | LONG | PACKED, code]);
                1
            }
            Width::Avx512 => {
                let (high, last) = (high | not(first, 4) << 4, 0x40 | not(second, 4) << 3);
                self.bytes.extend([0x62, high, middle | LONG | PACKED, last, code]);
                64
            }
        };
        let operands = (first & 7) << 3 | base & 7;
        match offset {
            None => self.bytes.push(0xC0 | operands),
            Some(offset) if offset % short_unit == 0 && offset / short_unit < 128 => {
                self.bytes.extend([0x40 | operands, (offset / short_unit) as u8]);
            }
            Some(offset) => self.bytes.extend([0x80 | operands].into_iter().chain(offset.to_le_bytes())),
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(VZEROUPPER_RET);
        self.bytes
    }
}
