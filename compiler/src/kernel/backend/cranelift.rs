//! Cranelift as a [`Machine`]: running a program on it emits the program's machine code.
#![allow(unsafe_code)]

use std::collections::BTreeSet;
use std::sync::OnceLock;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, Signature, Value, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module};
use rustc_hash::FxHashMap;

use super::interpret::is_fused;
use crate::kernel::machine::{Cell, Machine};
use crate::kernel::tape::Program;
use crate::symbolic::{Binary, Table, Unary};

/// Longer programs become several functions, so that compile time grows in proportion and no frame
/// is huge.
const CHUNK_INSTRUCTIONS: usize = 8_000;

type Entry = unsafe extern "C" fn(*mut f64);

/// A compiled program. Its code is freed when it is dropped.
pub struct Native {
    module: Option<JITModule>,
    entries: Vec<Entry>,
    /// The code touches no cell at or beyond this.
    cells: usize,
}

// SAFETY: after `compile` the module is touched only by `drop`, and the code keeps no state of its
// own.
unsafe impl Sync for Native {}

impl Native {
    /// `None` where Cranelift has no back end or the system forbids generated code; the interpreter
    /// then serves.
    pub fn compile(program: &impl Program) -> Option<Native> {
        let builder = JITBuilder::with_isa(host()?, cranelift_module::default_libcall_names());
        let mut native = Native {
            module: Some(JITModule::new(builder)),
            entries: Vec::new(),
            cells: 0,
        };
        let module = native.module.as_mut()?;
        let mut emitter = Emitter::new(module);
        program.run(&mut emitter);
        emitter.finish_chunk();
        let chunks = emitter.chunks;
        let cells = emitter.cells;
        module.finalize_definitions().ok()?;
        for chunk in chunks {
            // SAFETY: the function was built with this signature and the host's C calling
            // convention.
            native.entries.push(unsafe {
                std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(chunk?))
            });
        }
        native.cells = cells;
        Some(native)
    }

    #[inline]
    pub fn run(&self, cells: &mut [f64]) {
        assert!(cells.len() >= self.cells);
        for entry in &self.entries {
            // SAFETY: the code is alive as long as `self`, and stays within the cells just checked.
            unsafe { entry(cells.as_mut_ptr()) }
        }
    }
}

impl Drop for Native {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: the only pointers into the code are `self.entries`, which go with it.
            unsafe { module.free_memory() }
        }
    }
}

fn host() -> Option<OwnedTargetIsa> {
    static HOST: OnceLock<Option<OwnedTargetIsa>> = OnceLock::new();
    let build = || {
        let mut flags = settings::builder();
        // The graph is simplified already, and the optimiser would turn loads into long-lived
        // registers.
        flags.set("opt_level", "none").ok()?;
        flags
            .set(
                "enable_verifier",
                if cfg!(debug_assertions) {
                    "true"
                } else {
                    "false"
                },
            )
            .ok()?;
        flags.set("enable_probestack", "true").ok()?;
        flags.set("probestack_strategy", "inline").ok()?;
        flags.set("unwind_info", "false").ok()?;
        cranelift_native::builder()
            .ok()?
            .finish(settings::Flags::new(flags))
            .ok()
    };
    HOST.get_or_init(build).clone()
}

struct Emitter<'a> {
    module: &'a mut JITModule,
    context: cranelift_codegen::Context,
    /// `None` for a chunk that failed to compile.
    chunks: Vec<Option<FuncId>>,
    cells: usize,
    /// Values computed since the last release, and before that since the one before. Older ones are
    /// loaded again where they are used, which costs nothing on x86 and keeps register allocation
    /// trivial.
    fresh: FxHashMap<Cell, Value>,
    recent: FxHashMap<Cell, Value>,
    /// The cells in `fresh` that are not in memory.
    held: BTreeSet<Cell>,
}

impl<'a> Emitter<'a> {
    fn new(module: &'a mut JITModule) -> Self {
        let context = module.make_context();
        let (fresh, recent) = Default::default();
        let mut emitter = Self {
            module,
            context,
            chunks: Vec::new(),
            cells: 0,
            fresh,
            recent,
            held: BTreeSet::new(),
        };
        emitter.begin_chunk();
        emitter
    }

    fn begin_chunk(&mut self) {
        self.module.clear_context(&mut self.context);
        let pointer = self.module.target_config().pointer_type();
        let function = &mut self.context.func;
        function.signature.params.push(AbiParam::new(pointer));
        function.create_sized_stack_slot(ir::StackSlotData::new(
            ir::StackSlotKind::ExplicitSlot,
            16,
            4,
        ));
        let block = function.dfg.make_block();
        function.dfg.append_block_param(block, pointer);
        function.layout.append_block(block);
        self.fresh.clear();
        self.recent.clear();
    }

    fn finish_chunk(&mut self) {
        self.cursor().ins().return_(&[]);
        let id = self
            .module
            .declare_anonymous_function(&self.context.func.signature)
            .ok();
        self.chunks
            .push(id.filter(|&id| self.module.define_function(id, &mut self.context).is_ok()));
    }

    fn block(&self) -> ir::Block {
        self.context
            .func
            .layout
            .entry_block()
            .expect("a chunk begins with its block")
    }

    fn cursor(&mut self) -> FuncCursor<'_> {
        let block = self.block();
        FuncCursor::new(&mut self.context.func).at_bottom(block)
    }

    fn address(&mut self, cell: Cell) -> (Value, i32) {
        self.cells = self.cells.max(cell as usize + 1);
        let offset = i32::try_from(cell as usize * size_of::<f64>())
            .expect("only programs of modest size are compiled");
        (self.context.func.dfg.block_params(self.block())[0], offset)
    }

    /// Calls back into Rust, where `op` selects the operator or the table.
    fn call(&mut self, function: *const (), op: usize, arguments: &[Value]) -> Value {
        let config = self.module.target_config();
        let mut signature = Signature::new(config.default_call_conv);
        signature.params.push(AbiParam::new(config.pointer_type()));
        signature
            .params
            .extend(arguments.iter().map(|_| AbiParam::new(types::F64)));
        signature.returns.push(AbiParam::new(types::F64));
        let signature = self.context.func.import_signature(signature);
        let mut cursor = self.cursor();
        let address = cursor.ins().iconst(config.pointer_type(), function as i64);
        let op = cursor.ins().iconst(config.pointer_type(), op as i64);
        let call = cursor
            .ins()
            .call_indirect(signature, address, &[&[op], arguments].concat());
        cursor.func.dfg.first_result(call)
    }

    fn if_zero(&mut self, test: Value, zero: Value, otherwise: Value) -> Value {
        let nothing = self.constant(0.0);
        let mut cursor = self.cursor();
        let is_zero = cursor.ins().fcmp(FloatCC::Equal, test, nothing);
        cursor.ins().select(is_zero, zero, otherwise)
    }
}

extern "C" fn call_unary(op: usize, a: f64) -> f64 {
    // SAFETY: `Emitter::unary` passes the discriminant of a `Unary`.
    unsafe { std::mem::transmute::<u8, Unary>(op as u8) }.apply(a)
}

extern "C" fn call_binary(op: usize, a: f64, b: f64) -> f64 {
    // SAFETY: `Emitter::binary` passes the discriminant of a `Binary`.
    unsafe { std::mem::transmute::<u8, Binary>(op as u8) }.apply(a, b)
}

extern "C" fn call_lookup(table: &Table, t: f64) -> f64 {
    table.value(t)
}

impl Machine for Emitter<'_> {
    type Value = Value;

    fn load(&mut self, cell: Cell) -> Value {
        if let Some(&value) = self.fresh.get(&cell).or_else(|| self.recent.get(&cell)) {
            return value;
        }
        let (base, offset) = self.address(cell);
        self.cursor()
            .ins()
            .load(types::F64, MemFlagsData::trusted(), base, offset)
    }

    fn store(&mut self, cell: Cell, value: Value) {
        let (base, offset) = self.address(cell);
        self.cursor()
            .ins()
            .store(MemFlagsData::trusted(), value, base, offset);
        self.fresh.insert(cell, value);
    }

    fn hold(&mut self, cell: Cell, value: Value) {
        self.fresh.insert(cell, value);
        self.held.insert(cell);
    }

    /// The two sums are the halves of one vector.
    fn convolve_pair(&mut self, a: Cell, b: Cell, count: u32) -> [Value; 2] {
        let middle = count / 2;
        let mut chains = [None; 2];
        for i in (0..=middle)
            .flat_map(|step| [middle - step, middle + step + 1])
            .filter(|&i| i < count)
        {
            let (base, single) = self.address(a + i);
            let (_, above) = self.address(b - i + 1);
            let mut cursor = self.cursor();
            let weight = cursor
                .ins()
                .load(types::F64, MemFlagsData::trusted(), base, single);
            let weight = cursor.ins().splat(types::F64X2, weight);
            let pair = cursor.ins().load(
                types::F64X2,
                MemFlagsData::new().with_notrap(),
                base,
                above - 8,
            );
            let chain = &mut chains[usize::from(i > middle)];
            *chain = Some(match *chain {
                Some(sum) => self.mul_add(weight, pair, sum),
                None => self.binary(Binary::Mul, weight, pair),
            });
        }
        let [Some(down), Some(up)] = chains else {
            unreachable!("there are at least three terms")
        };
        let sum = self.binary(Binary::Add, down, up);
        let pointer = self.module.target_config().pointer_type();
        // Cranelift folds a load into its user only if nothing downstream is used twice. Leaving
        // through memory cuts that chain, which saves two instructions for each term.
        let mut cursor = self.cursor();
        let slot = cursor
            .ins()
            .stack_addr(pointer, ir::StackSlot::from_u32(0), 0);
        cursor.ins().store(MemFlagsData::trusted(), sum, slot, 0);
        [0, 8].map(|offset| {
            cursor
                .ins()
                .load(types::F64, MemFlagsData::trusted(), slot, offset)
        })
    }

    fn pause(&mut self) {
        if self.context.func.dfg.num_insts() > CHUNK_INSTRUCTIONS {
            for cell in std::mem::take(&mut self.held) {
                self.store(cell, self.fresh[&cell]);
            }
            self.finish_chunk();
            self.begin_chunk();
        }
    }

    fn release(&mut self) {
        for cell in std::mem::take(&mut self.held) {
            self.fresh.remove(&cell);
        }
        self.recent = std::mem::take(&mut self.fresh);
    }

    fn constant(&mut self, value: f64) -> Value {
        self.cursor().ins().f64const(value)
    }

    fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Neg => self.cursor().ins().fneg(a),
            Unary::Abs => self.cursor().ins().fabs(a),
            Unary::Sqrt => self.cursor().ins().sqrt(a),
            _ => self.call(call_unary as *const (), op as usize, &[a]),
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match op {
            Binary::Add => self.cursor().ins().fadd(a, b),
            Binary::Sub => self.cursor().ins().fsub(a, b),
            Binary::Mul => self.cursor().ins().fmul(a, b),
            Binary::Div => self.cursor().ins().fdiv(a, b),
            Binary::Scale => {
                let product = self.binary(Binary::Mul, a, b);
                let zero = self.constant(0.0);
                self.if_zero(a, zero, product)
            }
            _ => self.call(call_binary as *const (), op as usize, &[a, b]),
        }
    }

    fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        let mut cursor = self.cursor();
        let undefined = cursor.ins().fcmp(FloatCC::Unordered, condition, condition);
        let yes = cursor.ins().select(undefined, condition, yes);
        self.if_zero(condition, no, yes)
    }

    fn lookup(&mut self, table: &Table, t: Value) -> Value {
        self.call(
            call_lookup as *const (),
            std::ptr::from_ref(table).expose_provenance(),
            &[t],
        )
    }

    fn lesser(&mut self, a: Value, b: Value) -> Value {
        let mut cursor = self.cursor();
        let is_less = cursor.ins().fcmp(FloatCC::LessThan, a, b);
        cursor.ins().select(is_less, a, b)
    }

    fn greater(&mut self, a: Value, b: Value) -> Value {
        let mut cursor = self.cursor();
        let is_greater = cursor.ins().fcmp(FloatCC::LessThan, b, a);
        cursor.ins().select(is_greater, a, b)
    }

    fn inverse_root(&mut self, x: Value, order: u32) -> Value {
        let (base, factor) = super::root::root_constants(order);
        let mut cursor = self.cursor();
        let [base, factor, shift] =
            [base as i64, factor.into(), 32].map(|n| cursor.ins().iconst(types::I64, n));
        let bits = cursor.ins().bitcast(types::I64, MemFlagsData::new(), x);
        let high = cursor.ins().ushr(bits, shift);
        let scaled = cursor.ins().imul(high, factor);
        let root = cursor.ins().isub(base, scaled);
        cursor.ins().bitcast(types::F64, MemFlagsData::new(), root)
    }

    fn mul_add(&mut self, a: Value, b: Value, c: Value) -> Value {
        if is_fused() {
            return self.cursor().ins().fma(a, b, c);
        }
        let product = self.binary(Binary::Mul, a, b);
        self.binary(Binary::Add, product, c)
    }
}
