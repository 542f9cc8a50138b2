//! A [`Machine`] whose every value is a block of lanes, each lane a different trajectory.
//!
//! Cranelift stops at 128-bit vectors, so programs are interpreted here: an operation on a whole block is long
//! enough to hide the dispatch. Where `wide` can assemble the rest of a step, only order zero is left to interpret.
//! No lane's result depends on its neighbours.

use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::stepper::{Stepper, inverse_root};
use super::unrolled::Unrolled;
use super::wide::{WideCode, Width};
use super::{Cell, Machine, Program};
use crate::symbolic::{self, Binary, Unary};

/// Enough lanes to keep the arithmetic units busy, and few enough that a small model stays in the first cache.
pub const LANES: usize = 32;

pub type Lanes = [f64; LANES];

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

    /// Runs `work` compiled for these instructions. It must be marked `#[inline(always)]`.
    #[inline(always)]
    pub fn enable<T>(self, work: impl FnOnce() -> T) -> T {
        self.0.dispatch(work)
    }
}

/// A [`Stepper`] with the memory to run it on lanes.
pub struct Block<'a> {
    stepper: &'a Stepper,
    code: Option<WideCode>,
    /// Empty if there is code.
    unrolled: Unrolled,
    set: InstructionSet,
    memory: Vec<f64>,
    /// Where the cells begin, on a cache line.
    first: usize,
}

impl<'a> Block<'a> {
    pub fn new(stepper: &'a Stepper, set: InstructionSet) -> Self {
        Self::assembled(stepper, set).unwrap_or_else(|| Self::with_code(stepper, set, None))
    }

    /// `None` unless the step can be machine code.
    pub fn assembled(stepper: &'a Stepper, set: InstructionSet) -> Option<Self> {
        let width = set.width()?;
        let code = stepper.wide[usize::from(width == Width::Avx512)]
            .get_or_init(|| WideCode::compile(&stepper.kernel.program, width))
            .clone()?;
        Some(Self::with_code(stepper, set, Some(code)))
    }

    fn with_code(stepper: &'a Stepper, set: InstructionSet, code: Option<WideCode>) -> Self {
        const LINE: usize = 64;
        let step = &stepper.kernel.program;
        let unrolled = if code.is_some() { Unrolled::default() } else { Unrolled::new(&step.recurrences) };
        let start = [&stepper.kernel.memory()[..], &unrolled.added].concat();
        let memory = vec![0.0; start.len() * LANES + LINE];
        let mut block = Self { stepper, code, unrolled, set, first: memory.as_ptr().align_offset(LINE), memory };
        block.cells().iter_mut().zip(start).for_each(|(cell, value)| *cell = [value; LANES]);
        block
    }

    #[inline(always)]
    pub fn cells(&mut self) -> &mut [Lanes] {
        self.memory[self.first..].as_chunks_mut().0
    }

    /// Call `settle_params` before the next run.
    pub fn set_params(&mut self, lane: usize, params: &[f64]) {
        let places = &self.stepper.kernel.program.tape().params;
        let cells = self.cells();
        places.iter().for_each(|&(cell, i)| cells[cell as usize][lane] = params[i]);
    }

    /// Computes what depends on the parameters alone.
    pub fn settle_params(&mut self) {
        self.execute(Part::Setup);
    }

    pub fn run(&mut self) {
        self.run_first(LANES);
    }

    /// As `run`, where only the first `lanes` lanes matter.
    pub fn run_first(&mut self, lanes: usize) {
        self.execute(if self.code.is_some() { Part::OrderZero } else { Part::Step });
        if let Some(code) = &mut self.code {
            code.run(self.memory[self.first..].as_chunks_mut().0, lanes);
        }
    }

    fn execute(&mut self, part: Part) {
        let cells = self.memory[self.first..].as_chunks_mut().0;
        self.set.0.dispatch(Execution { stepper: self.stepper, unrolled: &self.unrolled, cells, part });
    }
}

struct Execution<'a> {
    stepper: &'a Stepper,
    unrolled: &'a Unrolled,
    cells: &'a mut [Lanes],
    part: Part,
}

#[derive(PartialEq)]
enum Part {
    Setup,
    OrderZero,
    Step,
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
        let cells = cast_slice_mut::<f64, S::f64s>(self.cells.as_flattened_mut()).as_chunks_mut::<W>().0;
        let (program, mut machine) = (&self.stepper.kernel.program, Vectors { simd, cells });
        if self.part == Part::Setup {
            return program.tape().run_setup(&mut machine);
        }
        program.tape().run_body(&mut machine);
        if self.part == Part::Step {
            self.unrolled.run(&mut machine);
            program.finish(&mut machine);
        }
    }
}

/// A block is `W` vectors.
struct Vectors<'a, S: Simd, const W: usize> {
    simd: S,
    cells: &'a mut [[S::f64s; W]],
}

/// Applies an expression to each vector of some blocks. A closure might not be inlined, and would then be
/// compiled without the vector instructions.
macro_rules! each {
    ($first:ident $(, $other:ident)* => $body:expr) => {{
        let mut result = $first;
        for w in 0..W {
            let ($first, $($other,)*) = ($first[w], $($other[w],)*);
            result[w] = $body;
        }
        result
    }};
}

impl<S: Simd, const W: usize> Vectors<'_, S, W> {
    /// For operators that have no vector form. The operands go through memory of their own, so that the other
    /// operators' values can stay in registers.
    #[inline(always)]
    fn by_lane(
        &self,
        a: [S::f64s; W],
        b: [S::f64s; W],
        c: [S::f64s; W],
        f: &dyn Fn(f64, f64, f64) -> f64,
    ) -> [S::f64s; W] {
        #[inline(never)]
        fn apply([a, b, c]: &mut [Lanes; 3], f: &dyn Fn(f64, f64, f64) -> f64) {
            (0..LANES).for_each(|lane| a[lane] = f(a[lane], b[lane], c[lane]));
        }
        let mut operands = [[0.0; LANES]; 3];
        let vectors = cast_slice_mut::<f64, S::f64s>(operands.as_flattened_mut());
        for w in 0..W {
            (vectors[w], vectors[W + w], vectors[2 * W + w]) = (a[w], b[w], c[w]);
        }
        apply(&mut operands, f);
        let mut result = a;
        for (result, &vector) in result.iter_mut().zip(cast_slice::<f64, S::f64s>(&operands[0])) {
            *result = self.simd.mul_f64s(vector, self.simd.splat_f64s(std::hint::black_box(1.0)));
        }
        result
    }

    /// `exp` to within an ulp or so: `2^n exp(r)` with `|r| <= ln(2) / 2`, and a Taylor polynomial for the rest.
    #[inline(always)]
    fn exp(&mut self, x: [S::f64s; W]) -> [S::f64s; W] {
        const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
        const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
        /// Adding this rounds to a whole number, and leaves its biased exponent in the low bits.
        const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
        const LARGEST: f64 = 700.0;
        const INVERSE_FACTORIALS: [f64; 14] = {
            let (mut all, mut k) = ([1.0; 14], 2);
            let mut factorial = 1.0;
            while k < all.len() {
                factorial *= k as f64;
                all[k] = 1.0 / factorial;
                k += 1;
            }
            all
        };
        let (log2_e, rounder) = (self.constant(std::f64::consts::LOG2_E), self.constant(ROUNDER));
        let mut power = self.mul_add(x, log2_e, rounder);
        let (n, high, low) =
            (self.binary(Binary::Sub, power, rounder), self.constant(-LN_2_HIGH), self.constant(-LN_2_LOW));
        let rough = self.mul_add(n, high, x);
        let r = self.mul_add(n, low, rough);
        let mut sum = self.constant(0.0);
        for &coefficient in INVERSE_FACTORIALS.iter().rev() {
            let coefficient = self.constant(coefficient);
            sum = self.mul_add(sum, r, coefficient);
        }
        let mut is_ordinary = true;
        for (bits, x) in cast_slice_mut::<_, u64>(&mut power).iter_mut().zip(cast_slice::<_, f64>(&x)) {
            *bits <<= 52;
            is_ordinary &= x.abs() < LARGEST;
        }
        let result = self.binary(Binary::Mul, sum, power);
        if is_ordinary {
            result
        } else {
            self.by_lane(result, x, x, &|y, x, _| if x.abs() < LARGEST { y } else { x.exp() })
        }
    }
}

impl<S: Simd, const W: usize> Machine for Vectors<'_, S, W> {
    type Value = [S::f64s; W];

    #[inline(always)]
    fn load(&mut self, cell: Cell) -> Self::Value {
        self.cells[cell as usize]
    }

    #[inline(always)]
    fn store(&mut self, cell: Cell, value: Self::Value) {
        self.cells[cell as usize] = value;
    }

    #[inline(always)]
    fn constant(&mut self, value: f64) -> Self::Value {
        [self.simd.splat_f64s(value); W]
    }

    #[inline(always)]
    fn unary(&mut self, op: Unary, a: Self::Value) -> Self::Value {
        match op {
            Unary::Neg => each!(a => self.simd.neg_f64s(a)),
            Unary::Abs => each!(a => self.simd.abs_f64s(a)),
            Unary::Sqrt => each!(a => self.simd.sqrt_f64s(a)),
            Unary::Exp => self.exp(a),
            _ => self.by_lane(a, a, a, &move |a, _, _| op.apply(a)),
        }
    }

    #[inline(always)]
    fn binary(&mut self, op: Binary, a: Self::Value, b: Self::Value) -> Self::Value {
        match op {
            Binary::Add => each!(a, b => self.simd.add_f64s(a, b)),
            Binary::Sub => each!(a, b => self.simd.sub_f64s(a, b)),
            Binary::Mul => each!(a, b => self.simd.mul_f64s(a, b)),
            Binary::Div => each!(a, b => self.simd.div_f64s(a, b)),
            _ => self.by_lane(a, b, b, &move |a, b, _| op.apply(a, b)),
        }
    }

    #[inline(always)]
    fn select(&mut self, condition: Self::Value, yes: Self::Value, no: Self::Value) -> Self::Value {
        self.by_lane(condition, yes, no, &symbolic::select)
    }

    #[inline(always)]
    fn mul_add(&mut self, a: Self::Value, b: Self::Value, c: Self::Value) -> Self::Value {
        each!(a, b, c => self.simd.mul_add_e_f64s(a, b, c))
    }

    #[inline(always)]
    fn lesser(&mut self, a: Self::Value, b: Self::Value) -> Self::Value {
        each!(a, b => self.simd.select_f64s(self.simd.less_than_f64s(a, b), a, b))
    }

    #[inline(always)]
    fn inverse_root(&mut self, mut x: Self::Value, order: u32) -> Self::Value {
        for x in cast_slice_mut::<_, f64>(&mut x) {
            *x = inverse_root(*x, order);
        }
        x
    }
}
