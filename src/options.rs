//! Options that several commands share. Each is both a field of the library's and a flag of the
//! command line.

use clap::{Args, ValueEnum};
use modelc_compiler::diagnostic::list;
use modelc_compiler::kernel::InstructionSet;
use modelc_runtime::{Method, Settings};

use crate::error::{Error, Result};

/// Tighter than this is below the rounding of the arithmetic; looser gives no reliable digit.
const RTOL_RANGE: std::ops::RangeInclusive<f64> = 1e-15..=1e-2;

/// How the equations are solved.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Solver")]
#[non_exhaustive]
pub struct SolverOptions {
    /// The method
    #[arg(long, value_enum, default_value_t)]
    pub solver: Solver,

    /// Relative error allowed in each variable at each step [default: 1e-9; for Lyapunov exponents
    /// 1e-7]
    #[arg(long, value_parser = number, allow_hyphen_values = true)]
    pub rtol: Option<f64>,

    /// Absolute error allowed too. Without it, even tiny populations keep their relative accuracy
    #[arg(long, value_parser = number, allow_hyphen_values = true)]
    pub atol: Option<f64>,
}

#[derive(ValueEnum, Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// Choose, and change as the run goes
    #[default]
    Auto,
    /// Taylor series: the fastest for smooth models
    Taylor,
    /// Runge-Kutta of order 8, for formulas that have no series
    #[value(alias = "dop853")]
    Rk,
    /// Implicit Radau IIA, for rates that differ by orders of magnitude
    #[value(alias = "radau")]
    Stiff,
}

/// The span of a run, where it differs from the spec's `time` line.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Time")]
#[non_exhaustive]
pub struct TimeOptions {
    /// Start here: the spec's starting values then hold at this time
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true)]
    pub from: Option<f64>,

    /// End here
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true)]
    pub to: Option<f64>,
}

/// How many threads to use. Results never depend on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Threads {
    /// One for each core.
    #[default]
    All,
    AtMost(usize),
}

impl Threads {
    pub(crate) fn count(self) -> usize {
        match self {
            Threads::All => std::thread::available_parallelism().map_or(1, usize::from),
            Threads::AtMost(count) => count.clamp(1, 1024),
        }
    }
}

/// The widest vector instructions, unless `MODELC_LANES` names others, or `off`.
pub(crate) fn instruction_set() -> Result<Option<InstructionSet>> {
    let available = InstructionSet::available();
    match std::env::var("MODELC_LANES").unwrap_or_default().as_str() {
        "" => Ok(available.first().copied()),
        "off" => Ok(None),
        name => available
            .iter()
            .find(|set| set.name() == name)
            .map(|&set| Some(set))
            .ok_or_else(|| {
                let names = list(available.iter().map(|set| set.name()).chain(["off"]));
                Error::input(format!(
                    "MODELC_LANES is `{name}`, but this processor has {names}"
                ))
            }),
    }
}

impl SolverOptions {
    pub(crate) fn settings(&self) -> Result<Settings> {
        let rtol = self.rtol.unwrap_or(Settings::default().rtol);
        if !RTOL_RANGE.contains(&rtol) {
            let (low, high) = RTOL_RANGE.into_inner();
            return Err(Error::input(format!(
                "--rtol must be between {low:e} and {high:e}, not {rtol:e}"
            )));
        }
        if let Some(atol) = self
            .atol
            .filter(|atol| !(0.0..f64::INFINITY).contains(atol))
        {
            return Err(Error::input(format!(
                "--atol must be zero or more, not {atol:e}"
            )));
        }
        let method = match self.solver {
            Solver::Auto => None,
            Solver::Taylor => Some(Method::Taylor),
            Solver::Rk => Some(Method::RungeKutta),
            Solver::Stiff => Some(Method::Stiff),
        };
        Ok(Settings {
            rtol,
            atol: self.atol,
            method,
            ..Settings::default()
        })
    }
}

/// Why a flag's value cannot be read, in words that follow the flag's name.
#[derive(Debug)]
pub(crate) struct BadValue(String);

impl<Reason: Into<String>> From<Reason> for BadValue {
    fn from(reason: Reason) -> Self {
        Self(reason.into())
    }
}

impl std::fmt::Display for BadValue {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for BadValue {}

/// A finite number, or a fraction of two.
pub(crate) fn number(text: &str) -> std::result::Result<f64, BadValue> {
    let parse = |part: &str| part.trim().replace('\u{2212}', "-").parse::<f64>().ok();
    let value = match text.split_once('/') {
        Some((top, bottom)) => parse(top)
            .zip(parse(bottom))
            .map(|(top, bottom)| top / bottom),
        None => parse(text),
    };
    value
        .filter(|value| value.is_finite())
        .ok_or_else(|| format!("`{text}` is not a number").into())
}

/// `A:B`.
pub(crate) fn interval(text: &str) -> std::result::Result<(f64, f64), BadValue> {
    let (low, high) = text.split_once(':').ok_or("write it as FROM:TO")?;
    Ok((number(low)?, number(high)?))
}
