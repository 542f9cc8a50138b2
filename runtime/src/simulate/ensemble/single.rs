//! One trajectory under a probe, with everything that the integrator can do.

use super::{Initial, Outcome, Probe};
use crate::simulate::integrate::{Failure, Integrator};

/// The most steps between looks at whether to go on.
const POLL_INTERVAL: u64 = 1024;

/// Follows a trajectory from `initial`, leaving its last state there. `go_on` is told the probe now
/// and then, and may call the whole thing off, which gives `None`.
pub fn follow<P: Probe>(
    integrator: &mut Integrator,
    probe: &mut P,
    Initial { t, x, params }: &mut Initial,
    go_on: &mut impl FnMut(&P) -> bool,
) -> Option<Outcome<P::Output>> {
    probe.begin(*t, x, params);
    let mut steps = 0;
    let mut progress = integrator.begin(*t, x, params).map(|()| None);
    let result = loop {
        progress = match progress {
            Ok(Some(output)) => break Ok(output),
            Ok(None) if steps > 0 && !go_on(probe) => return None,
            Ok(None) => advance(integrator, probe, x, &mut steps, u64::MAX),
            Err(failure) => break probe.salvage(&failure).ok_or_else(|| Box::new(failure)),
        };
    };
    Some(Outcome::of(result, integrator))
}

/// Goes on until the probe has its result, or `steps` has reached `last`, or it is time to poll.
pub(super) fn advance<P: Probe>(
    integrator: &mut Integrator,
    probe: &mut P,
    x: &mut [f64],
    steps: &mut u64,
    last: u64,
) -> Result<Option<P::Output>, Failure> {
    let last = last.min(*steps + POLL_INTERVAL);
    while *steps < last {
        let until = probe.until();
        let Some(piece) = integrator.next_piece(until)? else {
            x.copy_from_slice(integrator.state());
            if let Some(output) = probe.reach(until, x, integrator.params()) {
                return Ok(Some(output));
            }
            integrator.adjust(|_, state| state.copy_from_slice(x));
            continue;
        };
        if piece.to > probe.watches_from() {
            probe.observe(&piece);
        }
        *steps += 1;
        if P::ADJUST_EVERY > 0 && steps.is_multiple_of(P::ADJUST_EVERY.into()) {
            integrator.adjust(|t, x| probe.adjust(t, x));
        }
    }
    Ok(None)
}
