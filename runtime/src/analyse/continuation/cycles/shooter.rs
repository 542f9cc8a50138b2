//! Integrates over an interval, with the sensitivities to its start and to the free values.

use crate::Settings;
use crate::analyse::steady::{Field, Instance};
use crate::simulate::ensemble::{Begin, Initial};
use crate::simulate::integrate::{Integrator, Piece};

const RTOL: f64 = 1e-11;
const SENSITIVITY_ATOL: f64 = 1e-10;

/// An interval that needs more steps than this belongs to a wild trial point, or slides.
const MOST_STEPS: usize = 2000;

/// The integrator is made when it is first needed.
pub struct Shooter<'a> {
    field: &'a Field,
    parts: Option<(Integrator<'a>, Box<Begin<'a>>)>,
    /// The steps that it has taken, times its variables.
    pub work: f64,
}

impl<'a> Shooter<'a> {
    pub fn new(field: &'a Field) -> Self {
        Self {
            field,
            parts: None,
            work: 0.0,
        }
    }

    /// Gives `visit` each step of the solution from `x` with its sensitivities, and the time that
    /// the step reaches.
    pub fn run(
        &mut self,
        instance: &Instance,
        x: &[f64],
        length: f64,
        mut visit: impl FnMut(&Piece),
    ) -> Option<()> {
        let flow = self.field.flow();
        let (integrator, begin) = self.parts.get_or_insert_with(|| {
            let settings = Settings {
                rtol: RTOL,
                added_atol: SENSITIVITY_ATOL,
                ..Settings::default()
            };
            let begin: Box<Begin> = Box::new(flow.starter.evaluator());
            (Integrator::new(&flow.dynamics, &settings), begin)
        });
        let mut given = x.to_vec();
        given.extend(flow.owners.iter().map(|&k| instance.values[k]));
        let mut initial = Initial::default();
        begin(0.0, &given, &mut initial);
        integrator.begin(0.0, &initial.x, &initial.params).ok()?;
        for _ in 0..MOST_STEPS {
            let Some(piece) = integrator.next_piece(length).ok()? else {
                return Some(());
            };
            self.work += piece.end.len() as f64;
            visit(&piece);
        }
        None
    }

    /// States close together along the solution from `x`, with one at each switch.
    pub fn states(&mut self, instance: &Instance, x: &[f64], length: f64) -> Vec<Vec<f64>> {
        const IN_A_STEP: usize = 200;
        let mut states = Vec::new();
        self.run(instance, x, length, |piece| {
            for k in 1..=IN_A_STEP {
                let t = piece.from + (piece.to - piece.from) * k as f64 / IN_A_STEP as f64;
                states.push((0..x.len()).map(|i| piece.value(i, t)).collect());
            }
        });
        states
    }
}
