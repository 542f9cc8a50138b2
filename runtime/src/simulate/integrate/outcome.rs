//! The ways in which a run can go wrong, by index. The caller knows the names.

/// A moment of a run.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub t: f64,
    pub state: Vec<f64>,
    pub params: Vec<f64>,
}

impl Snapshot {
    pub(crate) fn new(t: f64, state: &[f64], params: &[f64]) -> Self {
        Self {
            t,
            state: state.to_vec(),
            params: params.to_vec(),
        }
    }
}

/// Why a run stopped early.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    pub cause: Cause,
    pub at: Snapshot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A variable's start is not finite, or is negative for a compartment.
    BadStart(usize),
    /// A variable grows without bound.
    BlowUp(usize),
    /// A variable's rate of change is NaN or infinite.
    Undefined(usize),
    /// A variable changes faster than any step can follow, yet stays bounded.
    Singular(usize),
    /// The Taylor method was demanded where there is no series.
    NotAnalytic,
    /// The solution is pushed onto a switch from both sides, and has no formula for its motion
    /// there.
    Sliding(usize),
    /// No one mixture of the two sides keeps the solution on a switch.
    AmbiguousSlide(usize),
    /// A switch flips ever faster.
    Chattering(usize),
    /// An event fires ever faster.
    PileUp(usize),
    /// An event is one of a chain that triggers itself at one instant.
    Cascade(usize),
    /// An event's condition, time or assigned value is undefined, or its period is not above zero.
    BadEvent(usize),
    /// At the present pace the run would take days.
    Stalled,
}

/// Something that the user should know about a run that went on.
#[derive(Clone, Debug, PartialEq)]
pub struct Notice {
    pub kind: NoticeKind,
    pub variable: usize,
    pub at: Snapshot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoticeKind {
    /// A compartment first went below zero, by its flows or by the given event.
    Overdrawn(Option<usize>),
    /// A variable underflowed to zero at that time, and could have grown again later.
    Lost,
    /// A variable underflowed to zero at that time, which changed the rate of the given one.
    LostButRead(usize),
}
