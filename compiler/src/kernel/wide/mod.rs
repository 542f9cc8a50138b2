//! The Taylor step as x86-64 machine code, for lanes and for one trajectory.
//!
//! Interpreted lanes are bound by loads, and Cranelift stops at 128-bit vectors and takes longer over a large step than
//! a short run can repay. The step needs only a dozen kinds of instruction and has no branch, so it is assembled here:
//! `record` lists its operations, `allocate` keeps their values in registers, and `encode` writes the bytes.
#![allow(unsafe_code)]

mod allocate;
mod encode;
mod record;

use std::sync::Arc;

use memmap2::{Mmap, MmapMut};

pub use self::encode::Width;
use self::record::Recording;
use super::Program;
use super::lanes::{LANES, Lanes};
use super::stepper::Step;

/// Longer straight-line code falls out of the instruction cache, and is no faster than the interpreter's loops.
const LARGEST: usize = 40_000;

/// One vector's room in the scratch memory, on a cache line of its own.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Slot(#[expect(dead_code, reason = "the machine code reads it")] [u64; 8]);

#[cfg(target_arch = "x86_64")]
type Entry = unsafe extern "sysv64" fn(*mut f64, *mut f64);
#[cfg(not(target_arch = "x86_64"))]
type Entry = unsafe extern "C" fn(*mut f64, *mut f64);

/// Everything in a step above order zero.
struct Code {
    bytes: Mmap,
    cells: usize,
    /// The bits of each scratch slot at first: the constants, and then room for values that do not fit the registers.
    scratch: Vec<u64>,
}

impl Code {
    /// `None` if the step, the processor or the system does not allow it.
    fn assemble(step: &Step, width: Width) -> Option<Self> {
        if step.size() > LARGEST || !width.is_supported() {
            return None;
        }
        let recording = Recording::of(step)?;
        let (bytes, slots) = allocate::assemble(&recording, width);
        let mut map = MmapMut::map_anon(bytes.len()).ok()?;
        map.copy_from_slice(&bytes);
        let mut scratch: Vec<u64> = recording.constants.into_iter().collect();
        // An instruction with no form for one number reads the next slot too.
        scratch.resize(slots + 1, 0);
        Some(Self { bytes: map.make_exec().ok()?, cells: step.tape().cells, scratch })
    }

    fn entry(&self) -> Entry {
        // SAFETY: `assemble` wrote a function of this type, in instructions that it found the processor to have.
        unsafe { std::mem::transmute::<*const u8, Entry>(self.bytes.as_ptr()) }
    }
}

/// For lanes. Clones share the code.
#[derive(Clone)]
pub struct WideCode {
    code: Arc<Code>,
    scratch: Vec<Slot>,
    lanes_per_call: usize,
}

impl WideCode {
    pub fn compile(step: &Step, width: Width) -> Option<Self> {
        let code = Code::assemble(step, width).filter(|_| width != Width::Single)?;
        let scratch = code.scratch.iter().map(|&bits| Slot([bits; 8])).collect();
        Some(Self { code: Arc::new(code), scratch, lanes_per_call: width.lanes() })
    }

    /// Works on at least the first `lanes` lanes.
    pub fn run(&mut self, cells: &mut [Lanes], lanes: usize) {
        assert!(cells.len() >= self.code.cells);
        for first in (0..lanes.min(LANES)).step_by(self.lanes_per_call) {
            let cells = cells.as_flattened_mut()[first..].as_mut_ptr();
            // SAFETY: it touches `lanes_per_call` lanes of the cells just checked, and the slots that it asked for.
            unsafe { self.code.entry()(cells, self.scratch.as_mut_ptr().cast()) }
        }
    }
}

/// For one trajectory. Its scratch memory follows the step's cells.
pub struct SingleCode(Code);

impl SingleCode {
    pub fn compile(step: &Step) -> Option<Self> {
        Code::assemble(step, Width::Single).map(Self)
    }

    pub fn scratch(&self) -> impl Iterator<Item = f64> {
        self.0.scratch.iter().copied().map(f64::from_bits)
    }

    pub fn run(&self, memory: &mut [f64]) {
        let (cells, scratch) = memory.split_at_mut(self.0.cells);
        assert!(scratch.len() >= self.0.scratch.len());
        // SAFETY: it touches the cells and the slots just checked.
        unsafe { self.0.entry()(cells.as_mut_ptr(), scratch.as_mut_ptr()) }
    }
}
