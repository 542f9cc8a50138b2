//! A step on a block of lanes, each a different trajectory. No lane's result depends on its
//! neighbours.

use pulp::bytemuck::cast_slice_mut;
use pulp::{Arch, Simd, WithSimd};

use super::backend::cells::{Cells, LANES, Mask};
use super::backend::unrolled::Unrolled;
use super::backend::vectors::Vectors;
use super::backend::x86::{LaneCode, Width};
use super::machine::Cell;
use super::step::program::{Part, Step};
use super::stepper::Stepper;
use super::tape::Program;

/// The vector instructions to run lanes on.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Arch);

impl InstructionSet {
    /// Those that this processor has, the widest first.
    pub fn available() -> Vec<InstructionSet> {
        let mut sets = vec![Arch::new()];
        #[cfg(target_arch = "x86_64")]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        sets.push(Arch::Scalar);
        let mut sets: Vec<_> = sets.into_iter().map(InstructionSet).collect();
        sets.dedup_by_key(|set| set.name());
        sets
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Arch::Scalar => "scalar",
            #[cfg(target_arch = "x86_64")]
            Arch::V4(_) => "avx512",
            _ if cfg!(target_arch = "aarch64") => "neon",
            _ => "avx2",
        }
    }

    fn width(self) -> Option<Width> {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(_) => Some(Width::Avx512),
            #[cfg(target_arch = "x86_64")]
            Arch::V3(_) => Some(Width::Avx2),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn dispatch<W: WithSimd>(self, work: W) -> W::Output {
        self.0.dispatch(work)
    }

    /// Runs `work` compiled for these instructions. It must be marked `#[inline(always)]`.
    #[inline(always)]
    pub fn enable<T>(self, work: impl FnOnce() -> T) -> T {
        self.0.dispatch(work)
    }
}

/// A [`Stepper`] with the memory to run it on lanes.
pub struct Block<'a> {
    stepper: &'a Stepper,
    /// With its scratch memory.
    code: Option<(&'a LaneCode, Cells)>,
    /// Empty if there is code.
    unrolled: Unrolled,
    set: InstructionSet,
    pub cells: Cells,
}

impl<'a> Block<'a> {
    pub fn new(stepper: &'a Stepper, set: InstructionSet) -> Self {
        Self::assembled(stepper, set).unwrap_or_else(|| Self::with_code(stepper, set, None))
    }

    /// `None` unless the step can be machine code.
    pub fn assembled(stepper: &'a Stepper, set: InstructionSet) -> Option<Self> {
        let width = set.width()?;
        let code = stepper.lane_code[usize::from(width == Width::Avx512)]
            .get_or_init(|| LaneCode::compile(&stepper.kernel.program, width))
            .as_ref()?;
        Some(Self::with_code(stepper, set, Some(code)))
    }

    fn with_code(stepper: &'a Stepper, set: InstructionSet, code: Option<&'a LaneCode>) -> Self {
        let step = &stepper.kernel.program;
        let unrolled = if code.is_some() {
            Unrolled::default()
        } else {
            Unrolled::new(&step.recurrences)
        };
        let start = [&stepper.kernel.memory()[..], &unrolled.added].concat();
        let (group, lanes) = code.map_or((LANES, LANES), |code| (code.group, code.lanes));
        let code = code.map(|code| (code, code.scratch()));
        Self {
            stepper,
            code,
            unrolled,
            set,
            cells: Cells::new(&start, group, lanes),
        }
    }

    /// Run [`Part::Setup`] before the next step.
    #[inline]
    pub fn set_params(&mut self, lane: usize, params: &[f64]) {
        self.places()
            .iter()
            .for_each(|&(cell, i)| self.cells[(cell as usize, lane)] = params[i]);
    }

    /// The cell of each parameter that the step uses, and its index.
    #[inline]
    pub fn places(&self) -> &'a [(Cell, usize)] {
        &self.stepper.kernel.program.tape().params
    }

    /// Runs the parts in turn, on at least the given lanes. `Setup` must come with `Prime`, and
    /// `Expand` with `Advance` if and only if there are no guards.
    #[inline]
    pub fn run(&mut self, parts: &[Part], lanes: Mask) {
        match &mut self.code {
            _ if lanes == 0 => {}
            Some((code, scratch)) => code.run(parts, &mut self.cells, scratch, lanes),
            None => self.interpret(parts),
        }
    }

    #[inline(never)]
    fn interpret(&mut self, parts: &[Part]) {
        let step = &self.stepper.kernel.program;
        let unrolled = &self.unrolled;
        let cells = self.cells.group_mut(0);
        for &part in parts {
            self.set.0.dispatch(Execution {
                step,
                unrolled,
                cells,
                part,
            });
        }
    }
}

struct Execution<'a> {
    step: &'a Step,
    unrolled: &'a Unrolled,
    cells: &'a mut [f64],
    part: Part,
}

impl WithSimd for Execution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match S::F64_LANES {
            8 => self.on::<S, { LANES / 8 }>(simd),
            4 => self.on::<S, { LANES / 4 }>(simd),
            2 => self.on::<S, { LANES / 2 }>(simd),
            _ => self.on::<S, LANES>(simd),
        }
    }
}

impl Execution<'_> {
    #[inline(always)]
    fn on<S: Simd, const W: usize>(self, simd: S) {
        let cells = cast_slice_mut::<f64, S::f64s>(self.cells)
            .as_chunks_mut::<W>()
            .0;
        let mut machine = Vectors { simd, cells };
        if self.part != Part::Expand {
            return self.step.run_part(self.part, &mut machine);
        }
        self.step.begin_rows(&mut machine);
        self.unrolled.run(&mut machine);
        self.step.choose_end(&mut machine);
        self.step.bound_guards(&mut machine);
    }
}
