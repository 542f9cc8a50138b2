//! The command line. It is public only so that the binary can call it.

mod compare;
mod console;
mod destination;
mod exchange;
mod fit;
mod new;
mod run;
mod show;
mod sweep;

use std::cell::RefCell;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use modelc_compiler::{BASE, Report};

use self::console::Console;
use self::destination::{OutputArgs, PlotArgs};
use crate::commands::bifurcate::BifurcateOptions;
use crate::commands::check::{Checked, check};
use crate::commands::lyapunov::LyapunovOptions;
use crate::commands::steady::SteadyOptions;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;
use crate::model::loader::{Disk, stamp};
use crate::options::Threads;
use crate::report::Output;

/// How often `--watch` looks at the files.
const WATCH_INTERVAL: Duration = Duration::from_millis(150);

/// A compiler for compartmental models: write compartments and flows in a short file, then simulate
/// and analyse them
#[derive(Parser)]
#[command(
    name = "modelc",
    version,
    after_help = "Begin with:\n  modelc new epidemic\n  modelc run epidemic.nera"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Run again whenever the spec, or a file that it uses, is saved
    #[arg(long, global = true, help_heading = "General")]
    watch: bool,

    /// Threads for work that can use several. Results do not depend on it [default: all cores]
    #[arg(
        long,
        global = true,
        value_name = "N",
        value_parser = clap::value_parser!(u16).range(1..=1024),
        help_heading = "General"
    )]
    threads: Option<u16>,

    /// Seed for work that draws random numbers
    #[arg(
        long,
        global = true,
        value_name = "N",
        default_value_t = 0,
        help_heading = "General"
    )]
    seed: u64,
}

#[derive(Subcommand)]
enum Command {
    /// Write a commented spec to start from
    New(new::NewArgs),
    /// Report the mistakes in specs, in every variant
    Check(CheckArgs),
    /// Print the equations, the Jacobian and the conserved totals
    Show(show::ShowArgs),
    /// Simulate a model
    Run(Box<run::RunArgs>),
    /// Set variants or models side by side
    Compare(Box<compare::CompareArgs>),
    /// Measure a model at many values of its parameters or starts
    Sweep(Box<sweep::SweepArgs>),
    /// Fit a model to data
    Fit(Box<fit::FitArgs>),
    /// Find the Lyapunov exponents, and whether the motion is an equilibrium, a cycle, a torus or
    /// chaos
    Lyapunov(Box<Analysis<LyapunovOptions>>),
    /// Find the equilibria and their stability
    Equilibria(Box<Analysis<SteadyOptions>>),
    /// Compute the reproduction numbers that the spec's `threshold` lines declare
    R0(Box<Analysis<SteadyOptions>>),
    /// Find the periodic orbit that the model tends to
    Cycle(Box<Analysis<SteadyOptions>>),
    /// Draw the bifurcation diagram over one parameter or two
    Bifurcate(Box<BifurcateArgs>),
    /// Turn an SBML or XPPAUT file into a spec
    Import(exchange::ImportArgs),
    /// Write a model as SBML, Rust, LaTeX or a flow diagram
    Export(exchange::ExportArgs),
    /// Print the script that completes commands and flags in a shell
    #[command(after_help = "For bash, add to ~/.bashrc:\n  source <(modelc completions bash)")]
    Completions { shell: Shell },
}

#[derive(Args)]
struct CheckArgs {
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<PathBuf>,
}

/// Which model to work on.
#[derive(Args)]
struct ModelArgs {
    /// The model: a spec, or an SBML or XPPAUT file
    spec: PathBuf,

    /// Apply one of the spec's variants
    #[arg(long, value_name = "NAME")]
    variant: Option<String>,

    /// Change a parameter or a start; may be repeated
    #[arg(long, value_name = "NAME=EXPR")]
    set: Vec<String>,
}

/// A command that takes one model and prints one result.
#[derive(Args)]
struct Analysis<Options: Args> {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    options: Options,

    #[command(flatten)]
    output: OutputArgs,
}

#[derive(Args)]
struct BifurcateArgs {
    #[command(flatten)]
    analysis: Analysis<BifurcateOptions>,

    #[command(flatten)]
    plot: PlotArgs,
}

/// What one execution of a command works with.
struct Session {
    console: Console,
    disk: Disk,
    /// The files that are being written.
    outputs: RefCell<Vec<PathBuf>>,
    threads: Threads,
    seed: u64,
}

impl Session {
    fn model(&mut self, args: &ModelArgs) -> Result<Model> {
        let spec = self.disk.spec(&args.spec)?;
        let model = Model::new(
            spec.clone(),
            args.variant.as_deref().unwrap_or(BASE),
            &args.set,
        )?;
        self.console.report(&spec.warnings());
        Ok(model.with_progress(self.console.progress()))
    }

    fn analyse<O: Args, P: Output>(
        &mut self,
        args: &Analysis<O>,
        work: fn(&Model, &O) -> Result<P>,
    ) -> Result<()> {
        let model = self.model(&args.model)?;
        self.present(&args.output, None, || work(&model, &args.options))
    }

    fn bifurcate(&mut self, BifurcateArgs { analysis, plot }: &BifurcateArgs) -> Result<()> {
        let model = self.model(&analysis.model)?;
        let options = BifurcateOptions {
            threads: self.threads,
            ..analysis.options.clone()
        };
        console::catch_interrupts();
        self.present(&analysis.output, Some(plot), || {
            model.bifurcate_until_stopped(&options)
        })
    }

    fn check(&mut self, args: &CheckArgs) -> Result<()> {
        let mut failed = 0;
        for path in &args.specs {
            let Checked { report, variants } = check(&mut self.disk, path);
            self.console.report(&report);
            if report.has_errors() {
                failed += 1;
            } else {
                let variants = modelc_compiler::diagnostic::count(variants, "variant");
                self.console.note(&format!(
                    "{}: no errors in the model and its {variants}",
                    path.display()
                ));
            }
        }
        if failed == 0 {
            Ok(())
        } else {
            Err(Report::default().into())
        }
    }
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let threads = cli
        .threads
        .map_or(Threads::All, |count| Threads::AtMost(count.into()));
    loop {
        let mut session = Session {
            console: Console::new(),
            disk: Disk::default(),
            outputs: RefCell::default(),
            threads,
            seed: cli.seed,
        };
        let outcome = match &cli.command {
            Command::New(args) => new::new(args, &session.console),
            Command::Check(args) => session.check(args),
            Command::Show(args) => show::show(args, &mut session),
            Command::Run(args) => run::run(args, &mut session),
            Command::Compare(args) => compare::compare(args, &mut session),
            Command::Sweep(args) => sweep::sweep(args, &mut session),
            Command::Fit(args) => fit::fit(args, &mut session),
            Command::Lyapunov(args) => session.analyse(args, Model::lyapunov),
            Command::Equilibria(args) => session.analyse(args, Model::equilibria),
            Command::R0(args) => session.analyse(args, Model::r0),
            Command::Cycle(args) => session.analyse(args, Model::cycle),
            Command::Bifurcate(args) => session.bifurcate(args),
            Command::Import(args) => exchange::import(args, &mut session),
            Command::Export(args) => exchange::export(args, &mut session),
            Command::Completions { shell } => completions(*shell),
        };
        session.console.finish(outcome.as_ref().err());
        let is_interrupted = outcome
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::Interrupted);
        if !cli.watch || is_interrupted || !wait_for_change(&session) {
            return ExitCode::from(outcome.map_or_else(|error| exit_status(&error), |()| 0));
        }
    }
}

fn completions(shell: Shell) -> Result<()> {
    // The generator panics if it cannot write, as on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "modelc", &mut script);
    destination::print(&script)
}

fn exit_status(error: &Error) -> u8 {
    match error.kind() {
        ErrorKind::Computation => 1,
        ErrorKind::Input => 2,
        ErrorKind::Interrupted if console::is_interrupted() => 130,
        ErrorKind::Interrupted => 0,
    }
}

/// Polls, since editors save in too many ways for one kind of file event to be relied on. False if
/// interrupted.
fn wait_for_change(session: &Session) -> bool {
    let mut seen = session.disk.stamps.clone();
    if seen.is_empty() {
        return false;
    }
    session.console.note("watching for changes; Ctrl-C stops");
    let mut has_changed = false;
    while !console::is_interrupted() {
        std::thread::sleep(WATCH_INTERVAL);
        let now: Vec<_> = seen
            .iter()
            .map(|(path, _)| (path.clone(), stamp(path)))
            .collect();
        // One quiet interval after a change lets the editor finish writing.
        if has_changed && now == seen {
            session.console.clear_screen();
            return true;
        }
        has_changed |= now != seen;
        seen = now;
    }
    false
}
