//! What kind of motion a window shows, or that it does not show it clearly.
//!
//! An exponent times the window's length is how many e-folds a disturbance grew in it. Only when
//! that is large is the exponent known not to be zero; only when it is small in a very long window
//! is it taken for zero.

use super::window::{PARTS, Window};

/// An exponent is not zero if it is this many error bars from it, and amounts to this many e-folds.
const SIGNIFICANCE: f64 = 2.0;
const CLEAR_FOLDS: f64 = 10.0;

/// An exponent is zero if it amounts to less than one e-fold, and its error to less than this many.
const ZERO_ERROR_FOLDS: f64 = 4.0;

/// The least records in a window for any verdict, for one of chaos, and for calling a second
/// exponent zero. The last sets the weakest attraction or chaos that is told from a torus: one
/// e-fold in about a thousand cycles.
const FEWEST_RECORDS: u64 = 24;
const CHAOS_RECORDS: u64 = 500;
const TORUS_RECORDS: u64 = 5000;

/// A variable that varies by less than this share of its size is at rest.
const AT_REST: f64 = 1e-5;

/// A recurrent motion has the same range in both halves of the window, to within this share of it.
const SAME_RANGE: f64 = 0.1;

/// A tiny variable that shrinks by this factor from one half of the window to the next is dying
/// out.
const DYING: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regime {
    Equilibrium,
    Cycle,
    Torus,
    Chaos,
    Unbounded,
    Undecided,
}

pub struct Setting<'a> {
    /// The leading exponents belong to these variables, and the rest to populations that are
    /// absent.
    pub present: &'a [usize],
    /// Each conserved total has an exponent of zero that says nothing about the motion.
    pub conserved: usize,
    /// The system changes with time, and whether it does so round and round.
    pub is_forced: bool,
    pub is_driven: bool,
    /// Some variable has underflowed to zero.
    pub has_lost_variables: bool,
    /// The size of the start.
    pub scale: f64,
    /// There will be no longer window.
    pub is_final: bool,
}

pub struct Verdict {
    pub regime: Regime,
    pub dimension: f64,
    pub is_precise: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sign {
    Positive,
    Zero,
    Negative,
    Unclear,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Motion {
    Resting,
    Recurrent,
    Drifting,
    Escaping,
}

pub fn judge(
    window: &Window,
    estimates: &[(f64, f64)],
    setting: &Setting,
    precision: f64,
) -> Verdict {
    let length = window.span().1 - window.span().0;
    let sign = |&(exponent, error): &(f64, f64)| match exponent * length {
        folds if folds.abs() > CLEAR_FOLDS && exponent.abs() > SIGNIFICANCE * error => {
            if folds > 0.0 {
                Sign::Positive
            } else {
                Sign::Negative
            }
        }
        folds if folds.abs() < 1.0 && error * length < ZERO_ERROR_FOLDS => Sign::Zero,
        _ => Sign::Unclear,
    };
    let (own, absent) = estimates.split_at(setting.present.len());
    let count = |wanted: Sign| {
        own.iter()
            .filter(|estimate| sign(estimate) == wanted)
            .count()
    };
    let motion = setting
        .present
        .iter()
        .map(|&i| motion(window, i, setting.scale))
        .max()
        .unwrap_or(Motion::Resting);
    // Forcing adds a phase, which has a zero exponent of its own.
    let phases =
        count(Sign::Zero).saturating_sub(setting.conserved) + usize::from(setting.is_driven);
    let room = (own.len() + usize::from(setting.is_driven)).saturating_sub(setting.conserved);
    let has_records = |least: u64| window.records >= least;
    let regime = match motion {
        _ if setting.has_lost_variables
            && absent
                .iter()
                .any(|estimate| sign(estimate) == Sign::Positive) =>
        {
            Regime::Undecided
        }
        Motion::Resting if has_records(FEWEST_RECORDS) || setting.is_final => Regime::Equilibrium,
        Motion::Escaping if setting.is_final => Regime::Unbounded,
        Motion::Escaping | Motion::Resting => Regime::Undecided,
        _ if !has_records(FEWEST_RECORDS) => Regime::Undecided,
        _ if count(Sign::Positive) > 0 => {
            if has_records(CHAOS_RECORDS) {
                Regime::Chaos
            } else {
                Regime::Undecided
            }
        }
        _ if count(Sign::Unclear) > 0 => Regime::Undecided,
        // It may be following a trend.
        _ if phases == 0 && setting.is_forced => Regime::Undecided,
        _ if phases == 0 => Regime::Equilibrium,
        Motion::Drifting => Regime::Undecided,
        _ if phases == 1 => Regime::Cycle,
        _ if !has_records(TORUS_RECORDS) => Regime::Undecided,
        // In a plane two zeros mean a family of cycles, as in Lotka and Volterra's model.
        _ if room <= 2 && !setting.is_driven => Regime::Cycle,
        _ => Regime::Torus,
    };
    let is_precise = |estimate: &(f64, f64)| match sign(estimate) {
        Sign::Zero => true,
        // Chaos is clear from its leading exponent, and makes the one of zero simulate.
        Sign::Unclear => regime == Regime::Chaos,
        _ => estimate.1 <= precision * estimate.0.abs(),
    };
    let dimension = match regime {
        Regime::Equilibrium => 0.0,
        Regime::Cycle => 1.0,
        Regime::Torus => phases as f64,
        Regime::Unbounded => f64::NAN,
        _ => kaplan_yorke(own, setting.conserved) + f64::from(setting.is_driven),
    };
    Verdict {
        regime,
        dimension,
        is_precise: estimates.iter().all(is_precise),
    }
}

fn motion(window: &Window, variable: usize, scale: f64) -> Motion {
    let size = |(low, high): (f64, f64)| low.abs().max(high.abs());
    let early = window.range(variable, 0..PARTS / 2);
    let late = window.range(variable, PARTS / 2..PARTS);
    let all = window.range(variable, 0..PARTS);
    let is_dying = size(late) <= DYING * size(early) && size(late) < AT_REST * scale;
    if all.1 - all.0 <= AT_REST * size(all) || is_dying {
        return Motion::Resting;
    }
    let sizes: Vec<f64> = (0..PARTS)
        .map(|part| size(window.range(variable, part..part + 1)))
        .filter(|size| size.is_finite())
        .collect();
    if sizes.len() > 2 && sizes.is_sorted_by(|a, b| 1.01 * a < *b) && size(late) > 100.0 * scale {
        return Motion::Escaping;
    }
    let shift = (early.0 - late.0).abs().max((early.1 - late.1).abs());
    if shift <= SAME_RANGE * (all.1 - all.0) {
        Motion::Recurrent
    } else {
        Motion::Drifting
    }
}

/// The number of directions whose volume neither grows nor shrinks, leaving out the exponents of
/// conserved totals.
fn kaplan_yorke(estimates: &[(f64, f64)], conserved: usize) -> f64 {
    let mut exponents: Vec<f64> = estimates.iter().map(|estimate| estimate.0).collect();
    exponents.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    exponents.drain(..conserved.min(exponents.len()));
    exponents.sort_by(|a, b| b.total_cmp(a));
    let mut sum = 0.0;
    for (k, exponent) in exponents.iter().enumerate() {
        if sum + exponent < 0.0 {
            return k as f64 + sum / -exponent;
        }
        sum += exponent;
    }
    exponents.len() as f64
}

impl Regime {
    pub const ALL: [Regime; 6] = [
        Self::Equilibrium,
        Self::Cycle,
        Self::Torus,
        Self::Chaos,
        Self::Unbounded,
        Self::Undecided,
    ];

    pub fn name(self) -> &'static str {
        [
            "equilibrium",
            "cycle",
            "torus",
            "chaos",
            "unbounded",
            "undecided",
        ][self as usize]
    }
}
