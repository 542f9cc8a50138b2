//! A step as x86-64 machine code, for lanes and for one trajectory.
//!
//! Interpreted lanes are bound by loads, and Cranelift stops at 128-bit vectors and takes longer
//! over a large step than a short run can repay. The step needs only thirty kinds of instruction,
//! so it is assembled here: `record` lists its operations, `outline` finds its loop, `allocate`
//! keeps values in registers, and `encode` writes the bytes.
#![allow(unsafe_code)]

mod allocate;
mod callee;
mod elementary;
mod encode;
mod loops;
mod outline;
mod record;
#[cfg(test)]
mod tests;

use memmap2::{Mmap, MmapMut};

use self::encode::Assembler;
pub use self::encode::Width;
use self::outline::{Outline, Stretch};
use super::cells::{Cells, LANES, Mask};
use crate::kernel::step::program::{Part, Step};
use crate::kernel::tape::Program;

/// A block has as many lanes as fit in this many bytes of cells, so that it stays in the second
/// cache.
const CACHE: usize = 200_000;

#[cfg(target_arch = "x86_64")]
type Entry = unsafe extern "sysv64" fn(*mut f64, *mut f64);
#[cfg(not(target_arch = "x86_64"))]
type Entry = unsafe extern "C" fn(*mut f64, *mut f64);

/// Some functions, each of some parts of a step.
struct Code {
    bytes: Mmap,
    /// Where each function begins.
    entries: Vec<usize>,
    cells: usize,
    /// The bits of each scratch slot at first: the constants, and then room for values that do not
    /// fit the registers.
    scratch: Vec<u64>,
}

impl Code {
    /// `None` if the step, the processor or the system does not allow it.
    fn assemble(step: &Step, functions: &[&[Part]], width: Width) -> Option<Self> {
        if !width.is_supported() {
            return None;
        }
        let Outline {
            functions,
            constants,
        } = Outline::of(step, functions, width)?;
        let mut bytes = Vec::new();
        let mut entries = Vec::new();
        let mut slots = 0;
        for stretches in functions {
            let mut code = Assembler::new(width);
            for stretch in &stretches {
                slots = slots.max(match stretch {
                    Stretch::Straight(ops) => allocate::assemble(&mut code, ops, constants.len()),
                    Stretch::Loop(orders) => loops::assemble(&mut code, orders, constants.len()),
                });
            }
            entries.push(bytes.len());
            bytes.extend(code.finish());
        }
        let mut map = MmapMut::map_anon(bytes.len()).ok()?;
        map.copy_from_slice(&bytes);
        let mut scratch: Vec<u64> = constants.into_iter().collect();
        // An instruction with no form for one number reads the next slot too.
        scratch.resize(slots + 1, 0);
        Some(Self {
            bytes: map.make_exec().ok()?,
            entries,
            cells: step.tape().cells,
            scratch,
        })
    }

    #[inline]
    fn entry(&self, function: usize) -> Entry {
        // SAFETY: `assemble` wrote a function of this type there, in instructions that it found the
        // processor to have.
        unsafe {
            std::mem::transmute::<*const u8, Entry>(self.bytes[self.entries[function]..].as_ptr())
        }
    }
}

/// For lanes.
pub struct LaneCode {
    code: Code,
    functions: &'static [&'static [Part]],
    /// The lanes that one call works on, and that a block should have.
    pub group: usize,
    pub lanes: usize,
}

impl LaneCode {
    pub fn compile(step: &Step, width: Width) -> Option<Self> {
        // Without guards nothing comes between the two halves of a step, and its rows are still in
        // the cache.
        let functions: &[&[Part]] = match step.ports.guards {
            0 => &[
                &[Part::Expand, Part::Advance],
                &[Part::Setup, Part::Prime],
                &[Part::Prime],
                &[Part::Survey],
            ],
            _ => &[
                &[Part::Expand],
                &[Part::Advance],
                &[Part::Setup, Part::Prime],
                &[Part::Prime],
                &[Part::Survey],
            ],
        };
        let code = Code::assemble(step, functions, width)?;
        let group = width.lanes();
        let fitting = CACHE / (step.ports.private * size_of::<f64>());
        Some(Self {
            code,
            functions,
            group,
            lanes: (fitting / group * group).clamp(group, LANES),
        })
    }

    /// Each thread needs its own.
    pub fn scratch(&self) -> Cells {
        let values: Vec<f64> = self
            .code
            .scratch
            .iter()
            .copied()
            .map(f64::from_bits)
            .collect();
        Cells::new(&values, self.group, self.group)
    }

    /// Works on each group that has one of the given lanes.
    #[inline]
    pub fn run(&self, parts: &[Part], cells: &mut Cells, scratch: &mut Cells, lanes: Mask) {
        let function = self
            .functions
            .iter()
            .position(|own| *own == parts)
            .expect("the parts are those of a function");
        let entry = self.code.entry(function);
        let scratch = scratch.group_mut(0);
        let width = self.group;
        let mut left = lanes;
        let (memory, size) = cells.groups_mut();
        assert!(
            size >= self.code.cells * width && scratch.len() >= self.code.scratch.len() * width
        );
        for group in memory.chunks_exact_mut(size) {
            if left & ((1 << width) - 1) != 0 {
                // SAFETY: it touches the cells and the slots just checked.
                unsafe { entry(group.as_mut_ptr(), scratch.as_mut_ptr()) }
            }
            left >>= width;
        }
    }
}

/// For one trajectory. Its scratch memory follows the step's cells.
pub struct ScalarCode(Code);

impl ScalarCode {
    pub fn compile(step: &Step) -> Option<Self> {
        Code::assemble(
            step,
            &[&[Part::Prime], &[Part::Expand, Part::Advance]],
            Width::Scalar,
        )
        .map(Self)
    }

    pub fn scratch(&self) -> impl Iterator<Item = f64> {
        self.0.scratch.iter().copied().map(f64::from_bits)
    }

    pub fn prime(&self, memory: &mut [f64]) {
        self.run(0, memory);
    }

    pub fn step(&self, memory: &mut [f64]) {
        self.run(1, memory);
    }

    fn run(&self, function: usize, memory: &mut [f64]) {
        assert!(memory.len() >= self.0.cells + self.0.scratch.len());
        let cells = memory.as_mut_ptr();
        // SAFETY: it touches the cells and the slots just checked.
        unsafe { self.0.entry(function)(cells, cells.add(self.0.cells)) }
    }
}
