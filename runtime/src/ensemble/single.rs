//! One trajectory under a probe, with everything that the integrator can do.

use super::{Initial, Outcome, Probe};
use crate::integrate::{Failure, Integrator, NoticeKind};

/// Steps between calls of `go_on`.
const POLL_INTERVAL: u32 = 1024;

/// Follows a trajectory from `initial`, leaving its last state there. `go_on` is told the probe now and then, and
/// may call the whole thing off, which gives `None`.
pub fn follow<P: Probe>(
    integrator: &mut Integrator,
    probe: &mut P,
    initial: &mut Initial,
    go_on: &mut impl FnMut(&P) -> bool,
) -> Option<Outcome<P::Output>> {
    let result = match drive(integrator, probe, initial, go_on) {
        Ok(output) => Ok(output?),
        Err(failure) => probe.salvage(&failure).ok_or_else(|| Box::new(failure)),
    };
    let has = |wanted: fn(NoticeKind) -> bool| integrator.notices().iter().any(|notice| wanted(notice.kind));
    let is_overdrawn = has(|kind| matches!(kind, NoticeKind::Overdrawn(_)));
    Some(Outcome {
        result,
        is_overdrawn,
        has_faded: has(|kind| matches!(kind, NoticeKind::Lost | NoticeKind::LostButRead(_))),
    })
}

fn drive<P: Probe>(
    integrator: &mut Integrator,
    probe: &mut P,
    Initial { t, x, params }: &mut Initial,
    go_on: &mut impl FnMut(&P) -> bool,
) -> Result<Option<P::Output>, Failure> {
    probe.begin(*t, x, params);
    integrator.begin(*t, x, params)?;
    let mut steps: u32 = 0;
    loop {
        let until = probe.until();
        while let Some(piece) = integrator.next_piece(until)? {
            if piece.to > probe.watches_from() {
                probe.observe(&piece);
            }
            steps = steps.wrapping_add(1);
            if steps.is_multiple_of(POLL_INTERVAL) && !go_on(probe) {
                return Ok(None);
            }
            if P::ADJUST_EVERY > 0 && steps.is_multiple_of(P::ADJUST_EVERY) {
                integrator.adjust(|t, x| probe.adjust(t, x));
            }
        }
        x.copy_from_slice(integrator.state());
        if let Some(output) = probe.reach(until, x, integrator.params()) {
            return Ok(Some(output));
        }
        integrator.adjust(|_, state| state.copy_from_slice(x));
    }
}
