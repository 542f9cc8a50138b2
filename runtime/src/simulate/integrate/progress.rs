//! Whether a run will ever end, and whether its end means anything.

use super::{Cause, Failure, Integrator};
use crate::numerics::poly;

/// The pace is checked after this many steps, and the run is given up if it would need more than
/// the most.
pub(super) const PACE_INTERVAL: u64 = 1 << 17;
const MOST_STEPS: f64 = 1e11;

impl Integrator<'_> {
    #[cold]
    pub(super) fn check_pace(&mut self, until: f64) -> Result<(), Cause> {
        if self.monitor.has_faded() {
            self.monitor.review_faded(&mut self.cx, self.t, &self.x);
        }
        if self.steps.is_multiple_of(PACE_INTERVAL) {
            let gained = self.t - std::mem::replace(&mut self.paced_at, self.t);
            if (until - self.t) / gained * PACE_INTERVAL as f64 > MOST_STEPS {
                return Err(self
                    .arrival
                    .map_or(Cause::Stalled, |arrival| Cause::Chattering(arrival.switch)));
            }
        }
        Ok(())
    }

    /// A run that ends within its own error of a blow-up has no meaningful end value.
    pub(super) fn check_end(&mut self) -> Result<(), Cause> {
        if self.monitor.has_faded() {
            self.monitor.review_faded(&mut self.cx, self.t, &self.x);
        }
        let doubt = self.settings.doubt() * (self.t - self.start);
        if self.t - self.previous >= doubt || self.previous == self.t {
            return Ok(());
        }
        let piece = self.piece();
        let is_exploding = |&i: &usize| {
            let (value, slope) =
                poly::value_and_slope(piece.row(i), (piece.to - piece.from) / piece.unit);
            value.abs() >= 0.5 * self.monitor.peaks[i]
                && slope / value * doubt / piece.unit > 0.1
                && piece.row(i)[0] != 0.0
        };
        let Some(suspect) = (0..self.x.len()).find(is_exploding) else {
            return Ok(());
        };
        // In a very long run an ordinary rise is as quick, so only going on tells them apart.
        let mut ahead = Integrator::new(self.cx.dynamics, &self.settings);
        match ahead
            .begin(self.t, &self.x, self.params())
            .and_then(|()| ahead.run_to(self.t + 100.0 * doubt))
        {
            Err(Failure {
                cause: Cause::BlowUp(_),
                ..
            }) => Err(Cause::BlowUp(suspect)),
            _ => Ok(()),
        }
    }
}
