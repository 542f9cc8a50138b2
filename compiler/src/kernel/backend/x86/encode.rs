//! The bytes of AVX2 and AVX-512 instructions on 64-bit numbers, and on vectors of them.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Width {
    /// One number at a time, on a processor with AVX2.
    Scalar,
    Avx2,
    Avx512,
}

impl Width {
    pub fn lanes(self) -> usize {
        match self {
            Width::Scalar => 1,
            Width::Avx2 => 4,
            Width::Avx512 => 8,
        }
    }

    pub fn registers(self) -> usize {
        if self == Width::Avx512 { 32 } else { 16 }
    }

    #[cfg(target_arch = "x86_64")]
    pub fn is_supported(self) -> bool {
        if self == Width::Avx512 {
            pulp::x86::V4::is_available()
        } else {
            pulp::x86::V3::is_available()
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    pub fn is_supported(self) -> bool {
        false
    }
}

/// A comparison's predicate, the opcode map, and the opcode in it. A comparison gives all ones
/// where it holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(u32)]
pub enum Opcode {
    Load = 0x110,
    Store = 0x111,
    Sqrt = 0x151,
    And = 0x154,
    /// `!second & third`.
    AndNot = 0x155,
    Or = 0x156,
    Xor = 0x157,
    Add = 0x158,
    Mul = 0x159,
    Sub = 0x15C,
    Min = 0x15D,
    Div = 0x15E,
    Max = 0x15F,
    Equal = 0x0_01C2,
    Less = 0x1_01C2,
    LessEq = 0x2_01C2,
    Unordered = 0x3_01C2,
    NotEqual = 0x4_01C2,
    /// The product of the low 32 bits of each.
    MulHalves = 0x1F4,
    AddBits = 0x1D4,
    SubBits = 0x1FB,
    ShiftRight = 0x245,
    ShiftLeft = 0x247,
    /// `first = first * third + second`.
    MulAdd132 = 0x298,
    /// `first = second * first + third`.
    MulAdd213 = 0x2A8,
    /// `first = second * third + first`.
    MulAdd231 = 0x2B8,
}

impl Opcode {
    pub fn commutes(self) -> bool {
        matches!(self, Opcode::Add | Opcode::Mul | Opcode::And | Opcode::Or)
    }

    /// The prefix bits and the change to the opcode that make it work on one number. Those that
    /// have no such form work on two, and so may read the number after their operand.
    fn scalar(self, third: Place) -> (u8, u8) {
        match self {
            Opcode::MulAdd132 | Opcode::MulAdd213 | Opcode::MulAdd231 => (PACKED, 1),
            Opcode::And | Opcode::AndNot | Opcode::Or | Opcode::Xor => (PACKED, 0),
            Opcode::MulHalves | Opcode::AddBits | Opcode::SubBits => (PACKED, 0),
            Opcode::ShiftRight | Opcode::ShiftLeft => (PACKED, 0),
            Opcode::Load if matches!(third, Place::Register(_)) => (PACKED, 0),
            _ => (SCALAR, 0),
        }
    }
}

/// Which parts of a multiply-add are negated.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Signs {
    pub product: bool,
    pub term: bool,
}

pub type Register = u8;

/// The general registers that hold addresses, by their numbers. The first two are the function's
/// arguments, and the rest serve loops, in which nothing is called.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Pointer {
    Cells = 7,
    Scratch = 6,
    Moving = 2,
    End = 8,
    Up = 0,
    Down = 1,
}

/// An instruction's third operand. Memory is so many bytes past a pointer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place {
    Register(Register),
    Memory(Pointer, u32),
}

const PACKED: u8 = 1;
const SCALAR: u8 = 3;
const LONG: u8 = 4;
const WIDE: u8 = 0x80;

const VZEROUPPER: [u8; 3] = [0xC5, 0xF8, 0x77];
const RET: u8 = 0xC3;
const JUMP: u8 = 0xE9;
const COMPARE: u8 = 0xC2;

pub struct Assembler {
    width: Width,
    bytes: Vec<u8>,
    /// The code that rarely runs, each piece with the end of the jump that leads to it.
    detours: Vec<(usize, Vec<u8>)>,
}

impl Assembler {
    pub fn new(width: Width) -> Self {
        Self {
            width,
            bytes: Vec::new(),
            detours: Vec::new(),
        }
    }

    pub fn width(&self) -> Width {
        self.width
    }

    /// A place to jump back to.
    pub fn here(&self) -> usize {
        self.bytes.len()
    }

    /// Sets a pointer to so many bytes past another.
    pub fn point(&mut self, pointer: Pointer, from: Pointer, offset: i32) {
        // lea
        self.on_pointers(0x8D, 0x80, pointer, from);
        self.bytes.extend(offset.to_le_bytes());
    }

    pub fn repeat_until_equal(&mut self, top: usize, a: Pointer, b: Pointer) {
        // cmp; jne
        self.on_pointers(0x3B, 0xC0, a, b);
        let back = top as i32 - (self.bytes.len() + 6) as i32;
        self.bytes
            .extend([0x0F, 0x85].into_iter().chain(back.to_le_bytes()));
    }

    fn on_pointers(&mut self, code: u8, mode: u8, first: Pointer, second: Pointer) {
        let first = first as u8;
        let second = second as u8;
        self.bytes.extend([
            0x48 | (first >> 3) << 2 | second >> 3,
            code,
            mode | (first & 7) << 3 | second & 7,
        ]);
    }

    /// A load, a store or a root has no second operand, and takes 0 for it.
    pub fn emit(&mut self, opcode: Opcode, first: Register, second: Register, third: Place) {
        let [_, predicate, _, code] = (opcode as u32).to_be_bytes();
        let goes_by_mask = code == COMPARE && self.width == Width::Avx512;
        self.instruction(
            opcode,
            0,
            if goes_by_mask { 1 } else { first },
            second,
            third,
        );
        self.bytes.extend((code == COMPARE).then_some(predicate));
        if goes_by_mask {
            // vpmovm2q first, k1
            let high = (!first >> 3 & 1) << 7 | (!first >> 4 & 1) << 4 | 0x62;
            self.bytes
                .extend([0x62, high, 0xFE, 0x48, 0x38, 0xC1 | (first & 7) << 3]);
        }
    }

    pub fn mul_add(
        &mut self,
        opcode: Opcode,
        signs: Signs,
        first: Register,
        second: Register,
        third: Place,
    ) {
        self.instruction(
            opcode,
            4 * u8::from(signs.product) + 2 * u8::from(signs.term),
            first,
            second,
            third,
        );
    }

    /// Calls `function(scratch + offset, argument)`, which may change every vector register.
    pub fn call(&mut self, function: usize, offset: u32, argument: u32) {
        self.bytes.extend(VZEROUPPER);
        // push rdi; push rsi; push rax, to align the stack; lea rdi, [rsi + offset]
        self.bytes.extend(
            [0x57, 0x56, 0x50, 0x48, 0x8D, 0xBE]
                .into_iter()
                .chain(offset.to_le_bytes()),
        );
        // mov esi, argument; mov rax, function
        self.bytes
            .extend([0xBE].into_iter().chain(argument.to_le_bytes()));
        self.bytes.extend(
            [0x48, 0xB8]
                .into_iter()
                .chain((function as u64).to_le_bytes()),
        );
        // call rax; pop rax; pop rsi; pop rdi
        self.bytes.extend([0xFF, 0xD0, 0x58, 0x5E, 0x5F]);
    }

    /// Runs `detour` if any lane of a register is NaN. This changes the `spare` register.
    pub fn if_any_nan(&mut self, register: Register, spare: Register, detour: Assembler) {
        let flags = if self.width == Width::Avx512 {
            1
        } else {
            spare
        };
        self.instruction(
            Opcode::Unordered,
            0,
            flags,
            register,
            Place::Register(register),
        );
        self.bytes.push((Opcode::Unordered as u32 >> 16) as u8);
        if self.width == Width::Avx512 {
            // kortestw k1, k1
            self.bytes.extend([0xC5, 0xF8, 0x98, 0xC9]);
        } else {
            // vmovmskpd eax, spare; test eax, eax
            self.bytes.extend([
                0xC4,
                0xC1 | (!spare >> 3 & 1) << 5,
                0x7D,
                0x50,
                0xC0 | spare & 7,
                0x85,
                0xC0,
            ]);
        }
        // jnz
        self.bytes.extend([0x0F, 0x85, 0, 0, 0, 0]);
        self.detours.push((self.bytes.len(), detour.bytes));
    }

    fn instruction(
        &mut self,
        opcode: Opcode,
        variant: u8,
        first: Register,
        second: Register,
        third: Place,
    ) {
        let (base, offset) = match third {
            Place::Register(register) => (register, None),
            Place::Memory(pointer, offset) => (pointer as u8, Some(offset)),
        };
        let [map, code] = (opcode as u16).to_be_bytes();
        // The prefixes hold the registers' high bits, inverted.
        let not = |register: u8, bit: u8| !register >> bit & 1;
        let high = not(first, 3) << 7 | not(base, 4) << 6 | not(base, 3) << 5 | map;
        let middle = (!second & 15) << 3;
        let short_unit = if self.width == Width::Avx512 {
            let high = high | not(first, 4) << 4;
            let last = 0x40 | not(second, 4) << 3;
            self.bytes.extend([
                0x62,
                high,
                WIDE | middle | LONG | PACKED,
                last,
                code + variant,
            ]);
            64
        } else {
            let (prefix, change) = if self.width == Width::Scalar {
                opcode.scalar(third)
            } else {
                (LONG | PACKED, 0)
            };
            match map {
                1 if base < 8 => self
                    .bytes
                    .extend([0xC5, not(first, 3) << 7 | middle | prefix]),
                1 => self.bytes.extend([0xC4, high, middle | prefix]),
                _ => self.bytes.extend([0xC4, high, WIDE | middle | prefix]),
            }
            self.bytes.push(code + variant + change);
            1
        };
        let operands = (first & 7) << 3 | base & 7;
        match offset {
            None => self.bytes.push(0xC0 | operands),
            Some(offset) if offset % short_unit == 0 && offset / short_unit < 128 => {
                self.bytes
                    .extend([0x40 | operands, (offset / short_unit) as u8]);
            }
            Some(offset) => self
                .bytes
                .extend([0x80 | operands].into_iter().chain(offset.to_le_bytes())),
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(VZEROUPPER.into_iter().chain([RET]));
        for (from, detour) in self.detours {
            let there = (self.bytes.len() - from) as i32;
            self.bytes[from - 4..from].copy_from_slice(&there.to_le_bytes());
            self.bytes.extend(detour.into_iter().chain([JUMP]));
            let back = from as i32 - (self.bytes.len() + 4) as i32;
            self.bytes.extend(back.to_le_bytes());
        }
        self.bytes
    }
}
