//! Bifurcation diagrams as the field draws them: solid where stable, dashed where not, with
//! labelled points.

use modelc_compiler::Symbol;
use modelc_runtime::analyse::continuation::{Branch, Diagram, Kind, Sample};

use crate::report::curves::caption;
use modelc_plot::{Axis, Layer, MOST_PANELS, Panel};

/// A branch that runs off to infinity is cut at this many times the value that nine tenths of the
/// diagram is under.
const HEADROOM: f64 = 4.0;

/// A panel against the parameter for each value, which comes with its place in the samples'
/// extremes.
pub fn line(
    diagram: &Diagram,
    (name, range): (&str, (f64, f64)),
    columns: &[(usize, &Symbol)],
) -> Vec<Panel> {
    let panel = |&(i, symbol): &(usize, &Symbol)| {
        let mut layers = Vec::new();
        for branch in &diagram.branches {
            let is_cycle = branch.kind == Kind::Cycle;
            for (is_stable, samples) in stretches(branch, diagram).into_iter().filter(|stretch| {
                stretch
                    .1
                    .iter()
                    .any(|sample| sample.period.is_some() == is_cycle && !sample.high[i].is_nan())
            }) {
                let curve = |extreme: fn(&Sample) -> &Vec<f64>| {
                    samples
                        .iter()
                        .map(move |sample| (sample.values[0], extreme(sample)[i]))
                };
                let lower = [(f64::NAN, f64::NAN)]
                    .into_iter()
                    .chain(curve(|sample| &sample.low))
                    .filter(|_| is_cycle);
                let label = format!(
                    "{}stable {}",
                    if is_stable { "" } else { "un" },
                    if is_cycle {
                        "cycle, min and max"
                    } else {
                        "equilibrium"
                    }
                );
                let points = curve(|sample| &sample.high).chain(lower).collect();
                layers.push(Layer::Line {
                    label: Some(label),
                    colour: usize::from(is_cycle),
                    dashed: !is_stable,
                    points,
                });
            }
        }
        layers.push(marks(diagram, |sample| (sample.values[0], sample.high[i])));
        let x = Axis {
            range: Some(range),
            log: range.0 > 0.0 && range.1 > 1e3 * range.0,
            ..Axis::new(name)
        };
        Panel {
            x,
            y: Axis {
                range: finite_part(diagram, i),
                ..Axis::new(caption(symbol))
            },
            layers,
        }
    };
    columns.iter().take(MOST_PANELS).map(panel).collect()
}

/// The curves in the plane of two parameters, over a map of regimes if there is one.
pub fn plane(
    diagram: &Diagram,
    names: &[String],
    ranges: &[(f64, f64)],
    shading: Option<Layer>,
) -> Panel {
    let curve = |branch: &Branch| {
        let (label, colour) = match branch.kind {
            Kind::Fold => ("fold", 6),
            Kind::Branch => ("branch point", 5),
            Kind::Hopf => ("Hopf", 0),
            Kind::CycleFold => ("fold of cycles", 3),
            Kind::PeriodDoubling => ("period doubling", 1),
            Kind::NeimarkSacker => ("Neimark-Sacker", 2),
            _ => ("invasion of a cycle", 4),
        };
        let points = branch
            .samples
            .iter()
            .map(|sample| (sample.values[0], sample.values[1]))
            .collect();
        Layer::Line {
            label: Some(label.to_string()),
            colour,
            dashed: false,
            points,
        }
    };
    let labels = marks(diagram, |sample| (sample.values[0], sample.values[1]));
    let [x, y] = [0, 1].map(|k| Axis {
        range: Some(ranges[k]),
        ..Axis::new(&names[k])
    });
    Panel {
        x,
        y,
        layers: shading
            .into_iter()
            .chain(diagram.branches.iter().map(curve))
            .chain([labels])
            .collect(),
    }
}

/// The runs of a branch that are all stable or all not. A special point is neutral, and belongs to
/// both sides.
fn stretches<'a>(branch: &'a Branch, diagram: &Diagram) -> Vec<(bool, &'a [Sample])> {
    let is_special = |sample: &Sample| {
        diagram
            .points
            .iter()
            .any(|point| point.sample.values == sample.values)
    };
    let link = |pair: &[Sample]| match (is_special(&pair[0]), is_special(&pair[1])) {
        (true, false) => pair[1].is_stable(),
        (false, true) => pair[0].is_stable(),
        _ => pair.iter().all(Sample::is_stable),
    };
    let links: Vec<bool> = branch.samples.windows(2).map(link).collect();
    let mut first = 0;
    let stretch = |run: &[bool]| {
        first += run.len();
        (run[0], &branch.samples[first - run.len()..=first])
    };
    links.chunk_by(|a, b| a == b).map(stretch).collect()
}

fn marks(diagram: &Diagram, place: impl Fn(&Sample) -> (f64, f64)) -> Layer {
    let mark = |point: &modelc_runtime::analyse::continuation::Special| {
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
            Kind::Resonance(order) => ["R2", "R3", "R4"][usize::from(order.clamp(2, 4) - 2)],
            Kind::Equilibrium | Kind::Cycle => "",
        };
        let (x, y) = place(&point.sample);
        (x, y, label.to_string())
    };
    Layer::Marks {
        marks: diagram.points.iter().map(mark).collect(),
    }
}

/// The range to show of a variable, if a branch leaves for infinity and would flatten the rest.
fn finite_part(diagram: &Diagram, variable: usize) -> Option<(f64, f64)> {
    let escapes = |branch: &&Branch| {
        branch
            .ends
            .contains(&modelc_runtime::analyse::continuation::End::Unbounded)
    };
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
