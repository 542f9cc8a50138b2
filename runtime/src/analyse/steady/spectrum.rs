//! Eigenvalues of an equilibrium, or multipliers of a cycle.

use num_complex::Complex64;

use super::Chart;
use crate::numerics::matrix::Matrix;

/// A real part below this share of the eigenvalues' size, or a multiplier this near the unit
/// circle, has no sure sign.
const NEUTRAL_EIGENVALUE: f64 = 1e-12;
const NEUTRAL_MULTIPLIER: f64 = 1e-6;

/// A repeated real eigenvalue comes out as a pair, split by about the root of the rounding.
const REAL: f64 = 1e-7;

#[derive(Clone, Debug, Default)]
pub(crate) struct Spectrum {
    /// Among the variables that are present; for a cycle, without the multiplier of 1 along it.
    pub own: Vec<Complex64>,
    /// Of the populations that are absent.
    pub invaders: Vec<Complex64>,
    pub of_cycle: bool,
    /// How far rounding may have left the solution from the true one, as a share of its scale.
    pub doubt: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EquilibriumType {
    StableNode,
    StableFocus,
    Saddle,
    SaddleFocus,
    UnstableNode,
    UnstableFocus,
    /// An eigenvalue lies on the imaginary axis, so the linearisation does not decide.
    Neutral,
    Continuum,
    /// The Jacobian is not finite.
    NotSmooth,
}

impl Spectrum {
    pub fn of_jacobian(chart: &Chart, jacobian: &Matrix) -> Option<Self> {
        let [own, invaders] =
            [&chart.own, &chart.absent].map(|among| chart.reduce(jacobian, among).eigenvalues());
        Some(Self {
            own: own?,
            invaders: invaders?,
            of_cycle: false,
            doubt: 0.0,
        })
    }

    pub fn all(&self) -> impl Iterator<Item = Complex64> + '_ {
        self.own.iter().chain(&self.invaders).copied()
    }

    /// From the least stable down.
    pub fn sorted(&self) -> Vec<Complex64> {
        let mut all: Vec<Complex64> = self.all().collect();
        all.sort_by(|a, b| {
            self.growth(*b)
                .total_cmp(&self.growth(*a))
                .then(b.im.total_cmp(&a.im))
        });
        all
    }

    /// Positive for a direction that is unstable.
    pub fn growth(&self, value: Complex64) -> f64 {
        if self.of_cycle {
            value.norm() - 1.0
        } else {
            value.re
        }
    }

    /// A growth has no sure sign within this of zero.
    pub fn margin(&self) -> f64 {
        if self.of_cycle {
            NEUTRAL_MULTIPLIER + self.doubt
        } else {
            (NEUTRAL_EIGENVALUE + self.doubt) * self.all().fold(0.0, |size, z| z.norm().max(size))
        }
    }

    /// How many directions are surely unstable, and how many have no sure sign.
    pub fn signs(&self) -> (usize, usize) {
        let margin = self.margin();
        let count = |test: &dyn Fn(f64) -> bool| {
            self.all().filter(|&value| test(self.growth(value))).count()
        };
        (
            count(&|growth| growth > margin),
            count(&|growth| growth.abs() <= margin),
        )
    }

    /// Whether the two surely have different numbers of unstable directions.
    pub fn differs_from(&self, other: &Self) -> bool {
        matches!((self.signs(), other.signs()), ((a, 0), (b, 0)) if a != b)
    }

    pub fn kind(&self) -> EquilibriumType {
        let turns = self.all().any(|z| !is_real(z));
        let (unstable, neutral) = self.signs();
        match (unstable, self.all().count() - unstable - neutral, turns) {
            _ if neutral > 0 => EquilibriumType::Neutral,
            (0, _, false) => EquilibriumType::StableNode,
            (0, _, true) => EquilibriumType::StableFocus,
            (_, 0, false) => EquilibriumType::UnstableNode,
            (_, 0, true) => EquilibriumType::UnstableFocus,
            (.., false) => EquilibriumType::Saddle,
            (.., true) => EquilibriumType::SaddleFocus,
        }
    }
}

impl EquilibriumType {
    pub fn name(self) -> &'static str {
        match self {
            Self::StableNode => "stable node",
            Self::StableFocus => "stable focus",
            Self::Saddle => "saddle",
            Self::SaddleFocus => "saddle-focus",
            Self::UnstableNode => "unstable node",
            Self::UnstableFocus => "unstable focus",
            Self::Neutral => "non-hyperbolic",
            Self::Continuum => "continuum",
            Self::NotSmooth => "not smooth",
        }
    }
}

pub fn is_real(z: Complex64) -> bool {
    z.im.abs() <= REAL * z.norm()
}
