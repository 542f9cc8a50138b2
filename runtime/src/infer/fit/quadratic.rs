//! The minimum of a convex quadratic under linear inequalities, by an active set.

use crate::numerics::matrix::{Matrix, add_multiple, dot, largest, moved};

/// A step that nears a constraint by less than this share of its length runs along it.
const PARALLEL: f64 = 1e-12;

/// `normal . x <= slack`, where the normal has length one and the slack is not negative.
pub struct Inequality {
    pub normal: Vec<f64>,
    pub slack: f64,
}

/// The `x` that minimises `x . (hessian x) / 2 + gradient . x` within the inequalities.
pub fn minimum(hessian: &Matrix, gradient: &[f64], inequalities: &[Inequality]) -> Vec<f64> {
    let n = gradient.len();
    let mut x = vec![0.0; n];
    let mut active = Vec::<usize>::new();
    for _ in 0..10 + 4 * inequalities.len() {
        let size = n + active.len();
        let system = Matrix::from_fn(size, size, |i, j| match (i < n, j < n) {
            (true, true) => hessian[(i, j)],
            (false, false) => 0.0,
            _ => inequalities[active[i.max(j) - n]].normal[i.min(j)],
        });
        let mut side: Vec<f64> = moved(gradient, 1.0, &hessian.apply(&x))
            .into_iter()
            .map(|slope| -slope)
            .collect();
        side.resize(size, 0.0);
        let mut step = system.lu().solve(&side);
        let multipliers = step.split_off(n);
        if !step.iter().all(|change| change.is_finite()) {
            break;
        }
        let ahead = (0..inequalities.len())
            .filter(|k| !active.contains(k) && active.len() < n)
            .filter_map(|k| {
                let pace = dot(&inequalities[k].normal, &step);
                (pace > PARALLEL * largest(&step)).then(|| {
                    (
                        (inequalities[k].slack - dot(&inequalities[k].normal, &x)).max(0.0) / pace,
                        k,
                    )
                })
            });
        let hit = ahead
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|hit| hit.0 < 1.0);
        add_multiple(&mut x, hit.map_or(1.0, |hit| hit.0), &step);
        let pulling = (0..multipliers.len())
            .filter(|&k| multipliers[k] < 0.0)
            .min_by(|&a, &b| multipliers[a].total_cmp(&multipliers[b]));
        match (hit, pulling) {
            (Some((_, constraint)), _) => active.push(constraint),
            (None, Some(k)) => active.retain({
                let constraint = active[k];
                move |&other| other != constraint
            }),
            (None, None) => break,
        }
    }
    x
}
