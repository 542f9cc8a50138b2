//! The time of one call of the right-hand side and of the Jacobian: Cranelift's code beside rustc's
//! for the export.

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use modelc::{ExportFormat, Model};
use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::Form;
use modelc_compiler::{BASE, Spec};

const CALLS: u32 = 5_000_000;
const ROUNDS: usize = 7;

const TIMER: &str = "
fn main() {
    use std::{hint::black_box, time::Instant};
    let mut rates = [0.0; N_STATES];
    let mut matrix = [[0.0; N_STATES]; N_STATES];
    let began = Instant::now();
    for _ in 0..CALLS { rhs(black_box(0.0), black_box(&START), black_box(&VALUES), black_box(&mut rates)); }
    let middle = Instant::now();
    for _ in 0..CALLS { jacobian(black_box(0.0), black_box(&START), black_box(&VALUES), black_box(&mut matrix)); }
    println!(\"{} {}\", (middle - began).as_secs_f64(), middle.elapsed().as_secs_f64());
}";

fn main() -> Result<(), Box<dyn Error>> {
    for name in ["specs/lmhq.spec", "specs/nera_predator_prey.nera"] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(name);
        let folder = tempfile::tempdir()?;
        let model = Model::load(&path)?;
        let source = folder.path().join("main.rs");
        let program = folder.path().join("main");
        std::fs::write(
            &source,
            format!(
                "{}const CALLS: u32 = {CALLS};{TIMER}",
                model.export(ExportFormat::Rust)?
            ),
        )?;
        Command::new("rustc")
            .args(["-Copt-level=3", "-Ctarget-cpu=native", "-o"])
            .args([&program, &source])
            .status()?;

        let spec = Spec::parse(&path, &std::fs::read_to_string(&path)?.into(), &mut &[][..]);
        let mut system = spec
            .and_then(|spec| spec.model(BASE, &[]))
            .map_err(|report| report.to_string())?
            .system;
        let entries: Vec<_> = system
            .graph
            .jacobian(&system.rates, Form::Numeric)
            .concat()
            .iter()
            .map(|entry| entry.1)
            .collect();
        let functions = [&system.rates, &entries]
            .map(|roots| Function::new(&system.graph, roots, Engine::Cranelift));
        let x = model.initial_state();
        let params = model
            .parameters()
            .iter()
            .map(|parameter| parameter.1)
            .collect::<Vec<_>>();

        let mut best = [[f64::INFINITY; 2]; 2];
        for _ in 0..ROUNDS {
            let theirs = String::from_utf8(Command::new(&program).output()?.stdout)?;
            for ((function, theirs), best) in functions
                .iter()
                .zip(theirs.split_whitespace())
                .zip(&mut best)
            {
                let mut evaluator = function.evaluator();
                evaluator.set_params(&params);
                let began = Instant::now();
                (0..CALLS)
                    .for_each(|_| _ = black_box(evaluator.call(black_box(0.0), black_box(&x))));
                *best = [
                    best[0].min(began.elapsed().as_secs_f64()),
                    best[1].min(theirs.parse()?),
                ];
            }
        }
        for (what, seconds) in ["right-hand side", "Jacobian"].into_iter().zip(best) {
            let [ours, theirs] = seconds.map(|seconds| 1e9 * seconds / f64::from(CALLS));
            println!(
                "{name}, {what}: JIT {ours:.1} ns, rustc {theirs:.1} ns: {:.2} times",
                theirs / ours
            );
        }
    }
    Ok(())
}
