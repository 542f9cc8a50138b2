//! The lanes' Taylor step as x86-64 machine code.
//!
//! Interpreted lanes are bound by loads, and Cranelift stops at 128-bit vectors. The step needs only a dozen kinds of
//! instruction and has no branch, so it is assembled here: `record` lists its operations, `allocate` keeps their values
//! in registers, and `encode` writes the bytes.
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

/// Clones share the code.
#[derive(Clone)]
pub struct WideCode {
    code: Arc<Mmap>,
    /// The constants, and then the values that do not fit the registers.
    scratch: Vec<Slot>,
    cells: usize,
    lanes_per_call: usize,
}

impl WideCode {
    /// Everything in a step above order zero. `None` if the step, the processor or the system does not allow it.
    pub fn compile(step: &Step, width: Width) -> Option<Self> {
        if step.size() > LARGEST || !width.is_supported() {
            return None;
        }
        let recording = Recording::of(step)?;
        let (bytes, slots) = allocate::assemble(&recording, width);
        let mut code = MmapMut::map_anon(bytes.len()).ok()?;
        code.copy_from_slice(&bytes);
        let mut scratch: Vec<Slot> = recording.constants.iter().map(|&bits| Slot([bits; 8])).collect();
        scratch.resize(slots, Slot([0; 8]));
        Some(Self {
            code: Arc::new(code.make_exec().ok()?),
            scratch,
            cells: step.tape().cells,
            lanes_per_call: width.lanes(),
        })
    }

    /// Works on at least the first `lanes` lanes.
    pub fn run(&mut self, cells: &mut [Lanes], lanes: usize) {
        #[cfg(target_arch = "x86_64")]
        type Entry = unsafe extern "sysv64" fn(*mut f64, *mut Slot);
        #[cfg(not(target_arch = "x86_64"))]
        type Entry = unsafe extern "C" fn(*mut f64, *mut Slot);

        assert!(cells.len() >= self.cells);
        // SAFETY: `assemble` wrote a function of this type, in instructions that `compile` found the processor to have.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(self.code.as_ptr()) };
        for first in (0..lanes.min(LANES)).step_by(self.lanes_per_call) {
            // SAFETY: it touches `lanes_per_call` lanes of the cells just checked, and the slots that it asked for.
            unsafe { entry(cells.as_flattened_mut()[first..].as_mut_ptr(), self.scratch.as_mut_ptr()) }
        }
    }
}
