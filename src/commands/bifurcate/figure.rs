//! Bifurcation diagrams as the field draws them: solid where stable, dashed where not, with
//! labelled points.

use modelc_compiler::Symbol;
use modelc_runtime::analyse::continuation::{
    Branch, Diagram, End, Global, GlobalKind, Kind, Sample, Special,
};

use super::smooth;
use crate::report::curves::caption;
use modelc_plot::{Axis, Layer, MOST_PANELS, Panel};

/// A branch that runs off to infinity is cut at this many times the value that nine tenths of the
/// diagram is under.
const HEADROOM: f64 = 4.0;

/// Where some compartment exceeds this the model counts people, and a log axis stops a little under
/// one of them. Otherwise it spans at most the next ratio.
const A_CROWD: f64 = 100.0;
const UNDER_ONE_CASE: f64 = 0.5;
const WIDEST_RATIO: f64 = 1e9;

/// What a panel shows.
#[derive(Clone, Copy)]
pub enum Drawn<'a> {
    /// With its place in the samples' extremes.
    Extremes(usize, &'a Symbol),
    Period,
}

impl Drawn<'_> {
    fn high(self, sample: &Sample) -> f64 {
        match self {
            Self::Extremes(i, _) => sample.high[i],
            Self::Period => sample.period.unwrap_or(f64::NAN),
        }
    }
}

/// A panel against the parameter for each value.
pub fn line(diagram: &Diagram, (name, range): (&str, (f64, f64)), drawn: &[Drawn]) -> Vec<Panel> {
    let panel = |&drawn: &Drawn| {
        let mut layers: Vec<Layer> = diagram
            .branches
            .iter()
            .flat_map(|branch| lines(branch, drawn))
            .collect();
        layers.push(marks(diagram, |point| (point.values[0], drawn.high(point))));
        let y = match drawn {
            Drawn::Extremes(i, symbol) => Axis {
                range: finite_part(diagram, i),
                log_floor: log_floor(diagram, i),
                ..Axis::new(caption(symbol))
            },
            Drawn::Period => Axis {
                log: diagram
                    .globals
                    .iter()
                    .any(|global| global.kind == GlobalKind::Snic),
                ..Axis::new("period")
            },
        };
        Panel {
            x: axis(name, range),
            y,
            layers,
        }
    };
    drawn.iter().take(MOST_PANELS).map(panel).collect()
}

fn axis(name: &str, range: (f64, f64)) -> Axis {
    Axis {
        range: Some(range),
        log: range.0 > 0.0 && range.1 > 1e3 * range.0,
        ..Axis::new(name)
    }
}

fn lines(branch: &Branch, drawn: Drawn) -> Vec<Layer> {
    let is_cycle = branch.kind == Kind::Cycle;
    let line = |(is_stable, samples): (bool, &[Sample])| {
        let mut points = smooth::line(samples, |sample| (sample.values[0], drawn.high(sample)));
        let what = match drawn {
            Drawn::Extremes(i, _) if is_cycle => {
                points.push((f64::NAN, f64::NAN));
                points.extend(smooth::line(samples, |sample| {
                    (sample.values[0], sample.low[i])
                }));
                "cycle, min and max"
            }
            _ if is_cycle => "cycle",
            _ => "equilibrium",
        };
        points
            .iter()
            .any(|point| !point.1.is_nan())
            .then(|| Layer::Line {
                label: Some(format!(
                    "{}stable {what}",
                    if is_stable { "" } else { "un" }
                )),
                colour: usize::from(is_cycle),
                dashed: !is_stable,
                points,
            })
    };
    stretches(branch).into_iter().filter_map(line).collect()
}

fn log_floor(diagram: &Diagram, column: usize) -> Option<f64> {
    let samples = || diagram.branches.iter().flat_map(|branch| &branch.samples);
    let top = samples()
        .map(|sample| sample.high[column])
        .fold(0.0, f64::max);
    let counts_people = samples().any(|sample| sample.state.iter().any(|&x| x > A_CROWD));
    Some(match counts_people && top > 10.0 * UNDER_ONE_CASE {
        true => UNDER_ONE_CASE,
        false => top / WIDEST_RATIO,
    })
}

/// The curves in the plane of two parameters, over a map of regimes if there is one.
pub fn plane(
    diagram: &Diagram,
    names: &[String],
    ranges: &[(f64, f64)],
    shading: Option<Layer>,
) -> Panel {
    let place = |sample: &Sample| (sample.values[0], sample.values[1]);
    let mut layers: Vec<Layer> = shading.into_iter().collect();
    for branch in &diagram.branches {
        // At a special point the coefficient is zero, or has a pole.
        let is_subcritical = |pair: &[Sample]| {
            let coefficients = pair.iter().filter_map(|sample| sample.lyapunov);
            let sure = coefficients
                .zip(pair)
                .filter(|(_, sample)| !is_special(diagram, sample));
            sure.map(|(coefficient, _)| coefficient.signum())
                .sum::<f64>()
                > 0.0
        };
        for (is_subcritical, samples) in runs(&branch.samples, is_subcritical) {
            let (label, colour) = match branch.kind {
                Kind::Fold => ("fold", 6),
                Kind::Branch => ("branch point", 5),
                Kind::Hopf if is_subcritical => ("Hopf, subcritical", 0),
                Kind::Hopf => ("Hopf, supercritical", 0),
                Kind::CycleFold => ("fold of cycles", 3),
                Kind::PeriodDoubling => ("period doubling", 1),
                Kind::NeimarkSacker => ("Neimark-Sacker", 2),
                Kind::Homoclinic => ("homoclinic", 4),
                _ => ("branch point of cycles", 5),
            };
            layers.push(Layer::Line {
                label: Some(label.to_string()),
                colour,
                dashed: is_subcritical || branch.kind == Kind::CycleBranch,
                points: smooth::line(samples, place),
            });
        }
    }
    layers.push(marks(diagram, place));
    let [x, y] = [0, 1].map(|k| Axis {
        range: Some(ranges[k]),
        ..Axis::new(&names[k])
    });
    Panel { x, y, layers }
}

fn is_special(diagram: &Diagram, sample: &Sample) -> bool {
    diagram
        .points
        .iter()
        .any(|point| point.sample.values == sample.values)
}

/// The runs of steps that are alike. A point between two runs belongs to both.
fn runs(samples: &[Sample], class: impl Fn(&[Sample]) -> bool) -> Vec<(bool, &[Sample])> {
    let steps: Vec<bool> = samples.windows(2).map(class).collect();
    let mut last = 0;
    let run = |run: &[bool]| {
        last += run.len();
        (run[0], &samples[last - run.len()..=last])
    };
    steps.chunk_by(|a, b| a == b).map(run).collect()
}

/// The runs of a branch that are all stable or all not. A special point is neutral, and counts as
/// stable beside a stable one.
fn stretches(branch: &Branch) -> Vec<(bool, &[Sample])> {
    runs(&branch.samples, |pair| pair.iter().all(Sample::is_stable))
}

fn marks(diagram: &Diagram, place: impl Fn(&Sample) -> (f64, f64)) -> Layer {
    let mark = |point: &Special| {
        let label = match point.kind {
            Kind::Fold => "LP",
            Kind::Branch => "BP",
            Kind::Hopf => "H",
            Kind::CycleFold => "LPC",
            Kind::CycleBranch => "BPC",
            Kind::PeriodDoubling => "PD",
            Kind::NeimarkSacker => "NS",
            Kind::Cusp => "CP",
            Kind::BogdanovTakens => "BT",
            Kind::GeneralizedHopf => "GH",
            Kind::ZeroHopf => "ZH",
            Kind::HopfHopf => "HH",
            Kind::CycleCusp => "CPC",
            Kind::Resonance(order) => ["R1", "R2", "R3", "R4"][usize::from(order.clamp(1, 4) - 1)],
            Kind::Equilibrium | Kind::Cycle | Kind::Homoclinic => "",
        };
        let mut sample = point.sample.clone();
        sample.period = sample.period.or(point.birth.map(|birth| birth.0));
        let (x, y) = place(&sample);
        (x, y, label.to_string())
    };
    let global = |global: &Global| {
        let label = match global.kind {
            GlobalKind::Homoclinic => "Hom",
            GlobalKind::Snic => "SNIC",
            GlobalKind::Heteroclinic => "Het",
        };
        let (x, y) = place(&global.cycle);
        (x, y, label.to_string())
    };
    Layer::Marks {
        marks: diagram
            .points
            .iter()
            .map(mark)
            .chain(diagram.globals.iter().map(global))
            .collect(),
    }
}

/// The range to show of a variable, if a branch leaves for infinity and would flatten the rest.
fn finite_part(diagram: &Diagram, variable: usize) -> Option<(f64, f64)> {
    let escapes = |branch: &&Branch| branch.ends.contains(&End::Unbounded);
    diagram.branches.iter().find(escapes)?;
    let samples = diagram
        .branches
        .iter()
        .flat_map(|branch| branch.samples.windows(2));
    // Weighted along the parameter's axis, since an escaping branch has most of its points at the
    // very edge.
    let mut sizes: Vec<(f64, f64)> = samples
        .map(|pair| {
            (
                pair[0].high[variable].abs(),
                (pair[1].values[0] - pair[0].values[0]).abs(),
            )
        })
        .collect();
    sizes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = 0.9 * sizes.iter().map(|size| size.1).sum::<f64>();
    let typical = sizes.iter().find(|size| {
        left -= size.1;
        left <= 0.0
    })?;
    let bound = HEADROOM * typical.0;
    let lowest = diagram
        .branches
        .iter()
        .flat_map(|branch| &branch.samples)
        .fold(0.0, |lowest, sample| sample.low[variable].min(lowest));
    (bound > 0.0).then_some((lowest.max(-bound) - 0.03 * bound, bound))
}
