//! One step along a curve: a tangent predictor, a corrector, and the length of the next.

use super::bend::bend;
use super::domain::Edge;
use super::{Curve, Point, Reading, Test};
use crate::numerics::matrix::{dot, moved};

const FIRST_STEP: f64 = 0.02;

/// A step this short that still fails has met a corner, or the end of the curve.
const LEAST_STEP: f64 = 1e-9;

/// When a step as short as the first of these fails, a hop as long as the second is tried.
const TIGHT: f64 = 5e-5;
const HOP: f64 = 1e-4;

/// A corner is turned in a step of this length, or of many times the rounding.
const CORNER_STEP: f64 = 1e-7;

/// Steps aim to bend by the first angle, and are refused beyond the second.
const USUAL_BEND: f64 = 0.17;
const MOST_BEND: f64 = 0.36;

/// A step that lands where the equations are all but singular is lengthened by this factor.
const LEAP: f64 = 1.6;

/// Steps aim for a first correction of this size, which Newton's method takes in its stride.
const USUAL_STRAIN: f64 = 0.25;

/// A step that overloads the mesh this much is taken again on a finer one, and halved if that does
/// not help or the load is beyond the next. A load may jump, so after a few halvings it stands.
const MOST_LOAD: f64 = 1.6;
const WILD_LOAD: f64 = 4.0;
const MOST_OVERLOADS: usize = 5;

/// A step goes this far past where a test is heading for zero, so that the test cannot dip through
/// and back unseen; but it need not be shorter than the next.
const OVERSHOOT: f64 = 1.3;
const LEAST_WARY_STEP: f64 = 1e-3;

/// An edge that cannot be landed on has been reached within this share of the range.
const AT_EDGE: f64 = 1e-12;

pub(super) enum Step {
    To(Point),
    ToEdge(Point),
    /// The mesh must first be refined for these loads.
    Overloads(Vec<f64>),
    AtEdge,
    Stuck,
}

pub(super) struct Stepper {
    length: f64,
    /// The last step was refused at first, so the next does not grow.
    was_refused: bool,
    overloads: usize,
    /// The last step went round a corner.
    has_turned: bool,
    has_hopped: bool,
}

impl Stepper {
    pub fn starting_at(first: &Point) -> Self {
        Self {
            length: first.bearings.first_step.unwrap_or(FIRST_STEP),
            ..Self::new()
        }
    }

    fn new() -> Self {
        Self {
            length: FIRST_STEP,
            was_refused: false,
            overloads: 0,
            has_turned: false,
            has_hopped: false,
        }
    }

    /// Makes the next step shorter than one of `length`. False if it cannot be.
    pub fn refuse(&mut self, length: f64) -> bool {
        self.length = 0.5 * length;
        self.was_refused = true;
        self.length >= LEAST_STEP
    }

    pub fn step(&mut self, curve: &mut dyn Curve, from: &Point) -> Step {
        let solutions = curve.solutions();
        let room = solutions.room(from);
        let domain = solutions.domain().clone();
        self.length = self
            .length
            .min(room)
            .min(domain.room(&from.u, &from.tangent));
        let ahead = domain.edge_ahead(&from.u, &from.tangent);
        if ahead.is_some_and(|edge| edge.distance <= 0.0) {
            return Step::AtEdge;
        }
        let normal = from.normal();
        let moving = domain.moving.len();
        let mut may_leap = moving == 1 && !from.is_nearly_singular() && !self.was_refused;
        loop {
            let mut edge = ahead.filter(|edge| edge.distance <= self.length);
            let length = edge.map_or(self.length, |edge| edge.distance);
            let guess = moved(&from.u, length, &from.tangent);
            let mut point = match edge {
                Some(edge) => land(curve, from, guess, edge),
                None => curve.correct(from, guess, &normal),
            };
            if let Some(beyond) = point.take_if(|point| !domain.contains(&point.u)) {
                let chord = moved(&beyond.u, -1.0, &from.u);
                edge = domain.edge_ahead(&from.u, &chord);
                point = edge
                    .and_then(|edge| land(curve, from, moved(&from.u, edge.distance, &chord), edge))
                    .filter(|point| domain.contains(&point.u));
            }
            if std::mem::take(&mut may_leap)
                && edge.is_none()
                && point.as_ref().is_some_and(Point::is_nearly_singular)
                && LEAP * length < room
            {
                self.length = LEAP * length;
                continue;
            }
            let bend = point
                .as_ref()
                .map_or(0.0, |point| bend(curve.solutions(), from, point));
            point = point.filter(|_| bend <= MOST_BEND);
            let is_overloaded =
                |point: &mut Point| point.load() > MOST_LOAD && self.overloads < MOST_OVERLOADS;
            if let Some(point) = point.take_if(is_overloaded) {
                self.overloads += 1;
                if self.overloads % 2 == 1 && point.load() < WILD_LOAD {
                    return Step::Overloads(point.loads);
                }
            }
            if let Some(point) = point {
                self.plan_next(from, &point, bend);
                return match edge {
                    Some(_) => Step::ToEdge(point),
                    None => Step::To(point),
                };
            }
            if edge.is_some_and(|edge| edge.gap < AT_EDGE) {
                return Step::AtEdge;
            }
            if let Some(point) = (length < TIGHT && !self.has_hopped)
                .then(|| {
                    self.has_hopped = true;
                    hop(curve, from)
                })
                .flatten()
            {
                self.length = HOP;
                return Step::To(point);
            }
            if !self.refuse(length) {
                let has_just_turned = std::mem::replace(&mut self.has_turned, true);
                self.length = LEAST_WARY_STEP;
                let far_side = (!has_just_turned)
                    .then(|| turn_corner(curve, from))
                    .flatten();
                return far_side.map_or(Step::Stuck, Step::To);
            }
        }
    }

    fn plan_next(&mut self, from: &Point, to: &Point, bend: f64) {
        let length = from.metric.distance(&from.u, &to.u);
        let most = if self.was_refused { 1.0 } else { 2.0 };
        let ease = (USUAL_STRAIN / to.strain).sqrt().max(0.5);
        let wary = (OVERSHOOT * steps_to_zero(from, to) * length).max(LEAST_WARY_STEP);
        *self = Self {
            length: (length * (USUAL_BEND / bend).min(ease).min(most)).min(wary),
            ..Self::new()
        };
    }
}

/// How many steps like this one would bring a test to zero, by extrapolation.
fn steps_to_zero(from: &Point, to: &Point) -> f64 {
    let pairs = from.readings.iter().zip(&to.readings);
    pairs
        .filter(|(_, b)| b.is_sure && matches!(b.test, Test::Growth(..) | Test::Degenerate(_)))
        .map(|(a, b)| b.value / (a.value - b.value))
        .filter(|&steps| steps > 0.0)
        .fold(f64::INFINITY, f64::min)
}

fn land(curve: &mut dyn Curve, from: &Point, mut guess: Vec<f64>, edge: Edge) -> Option<Point> {
    let mut normal = vec![0.0; guess.len()];
    normal[edge.place] = from.metric.weights[edge.place].copysign(edge.value - from.u[edge.place]);
    guess[edge.place] = edge.value;
    let mut point = curve.correct(from, guess, &normal)?;
    point.u[edge.place] = edge.value;
    Some(point)
}

/// A branch of cycles that is far narrower than the range has a hairpin at its top, which is too
/// tight to follow. The branch is level there, so it is crossed by a change in the parameter alone.
fn hop(curve: &mut dyn Curve, from: &Point) -> Option<Point> {
    if from.metric.nodes.is_none() || curve.solutions().domain().moving.len() > 1 {
        return None;
    }
    let mut way = vec![0.0; from.u.len()];
    way[from.u.len() - 1] = from.heading(0, 1).signum() / from.metric.weights[from.u.len() - 1];
    let point = curve.correct(from, moved(&from.u, HOP, &way), &from.metric.dual(&way))?;
    let is_alike = |(a, b): (&Reading, &Reading)| a.is_positive() == b.is_positive();
    let is_near = from.metric.distance(&from.u, &point.u) < LEAST_WARY_STEP * 10.0;
    (is_near
        && curve.solutions().domain().contains(&point.u)
        && from.readings.iter().zip(&point.readings).all(is_alike))
    .then_some(point)
}

/// Where the rates have a kink, as of `min`, the curve goes on in a new direction. It goes on
/// within a quarter turn of one of the axes, and of the ways that it might leave, only that leads
/// anywhere.
fn turn_corner(curve: &mut dyn Curve, from: &Point) -> Option<Point> {
    if from.metric.nodes.is_some() {
        return None;
    }
    // Over a narrow range the state moves little, and it is that which must clear the corner.
    let moving = curve.solutions().domain().moving.len();
    let of_values: f64 = (0..moving).map(|k| from.heading(k, moving).powi(2)).sum();
    let pace = (1.0 - of_values).max(CORNER_STEP).sqrt();
    let step = (CORNER_STEP / pace).max(CORNER_REACH * from.spectrum.doubt);
    let past = moved(&from.u, 0.25 * step, &from.tangent);
    let ways = (0..past.len()).rev().flat_map(|k| [(k, 1.0), (k, -1.0)]);
    let back: Vec<f64> = from.tangent.iter().map(|slope| -slope).collect();
    let leaving = ways.take(MOST_WAYS).filter_map(|(k, sign)| {
        let mut way = vec![0.0; past.len()];
        way[k] = sign / from.metric.weights[k];
        let guess = moved(&past, step, &way);
        let point = curve.correct(from, guess, &from.metric.dual(&way))?;
        let chord = moved(&point.u, -1.0, &from.u);
        let is_near = from.metric.length(&chord) < CORNER_REACH * step;
        let leads_away = dot(&chord, &from.metric.dual(&point.tangent)) > 0.0;
        // The way back, and the way that has just failed, are both the old side of the corner.
        let turn = from.metric.angle(&back, &point.tangent);
        let turn = turn.min(from.metric.angle(&from.tangent, &point.tangent));
        (is_near && leads_away && turn > HAIRPIN).then_some((turn, point))
    });
    Some(leaving.max_by(|a, b| a.0.total_cmp(&b.0))?.1)
}

const MOST_WAYS: usize = 40;

/// The far side of a corner is no further than this many such steps, and parts from the way back by
/// this angle.
const CORNER_REACH: f64 = 50.0;
const HAIRPIN: f64 = 1e-7;
