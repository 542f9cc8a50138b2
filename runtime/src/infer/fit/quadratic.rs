//! The minimum of a convex quadratic under linear inequalities, by an active set.

use crate::numerics::matrix::{Matrix, add_multiple, dot, largest, moved};

/// `normal . x <= room`, where the normal has length one and the room is not negative.
pub struct Wall {
    pub normal: Vec<f64>,
    pub room: f64,
}

/// The `x` that minimises `x . (hessian x) / 2 + gradient . x` within the walls.
pub fn minimum(hessian: &Matrix, gradient: &[f64], walls: &[Wall]) -> Vec<f64> {
    let n = gradient.len();
    let (mut x, mut active) = (vec![0.0; n], Vec::<usize>::new());
    for _ in 0..10 + 4 * walls.len() {
        let size = n + active.len();
        let system = Matrix::from_fn(size, size, |i, j| match (i < n, j < n) {
            (true, true) => hessian[(i, j)],
            (false, false) => 0.0,
            _ => walls[active[i.max(j) - n]].normal[i.min(j)],
        });
        let mut side: Vec<f64> = moved(gradient, 1.0, &hessian.apply(&x)).into_iter().map(|slope| -slope).collect();
        side.resize(size, 0.0);
        let mut step = system.lu().solve(&side);
        let forces = step.split_off(n);
        if !step.iter().all(|change| change.is_finite()) {
            break;
        }
        let ahead = (0..walls.len()).filter(|k| !active.contains(k) && active.len() < n).filter_map(|k| {
            let pace = dot(&walls[k].normal, &step);
            (pace > 1e-12 * largest(&step)).then(|| ((walls[k].room - dot(&walls[k].normal, &x)).max(0.0) / pace, k))
        });
        let hit = ahead.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|hit| hit.0 < 1.0);
        add_multiple(&mut x, hit.map_or(1.0, |hit| hit.0), &step);
        let pulling = (0..forces.len()).filter(|&k| forces[k] < 0.0).min_by(|&a, &b| forces[a].total_cmp(&forces[b]));
        match (hit, pulling) {
            (Some((_, wall)), _) => active.push(wall),
            (None, Some(k)) => active.retain({
                let wall = active[k];
                move |&other| other != wall
            }),
            (None, None) => break,
        }
    }
    x
}
