//! Clips curves to the unit square and drops detail too fine to see.

use super::Point;
use super::scale::Scale;

/// Keeps data that rounding has put just outside the square, such as a curve lying along its edge.
const SLACK: f64 = 1e-6;
const LOW: f64 = -SLACK;
const HIGH: f64 = 1.0 + SLACK;
/// Detail below this many SVG pixels is invisible, even in print.
const GRAIN: f64 = 0.25;
/// How far a chord may stray from the curve it replaces, in SVG pixels. Corners show sooner than
/// offsets do.
const FLATNESS: f64 = 0.03;
/// Bounds the quadratic worst case of straightening.
const LONGEST_CHORD: usize = 256;

/// Where a point lies in the unit square, if it does.
pub fn visible((x, y): (Scale, Scale), point: Point) -> Option<Point> {
    Some((x.unit(point.0), y.unit(point.1))).filter(|&point| is_inside(point))
}

/// The unbroken pieces of a curve that lie in the unit square. A piece may be a single point.
pub fn pieces((x, y): (Scale, Scale), points: &[Point]) -> Vec<Vec<Point>> {
    let points: Vec<Point> = points
        .iter()
        .map(|point| (x.unit(point.0), y.unit(point.1)))
        .collect();
    let mut pieces = Vec::new();
    for run in points.split(|point| point.0.is_nan() || point.1.is_nan()) {
        let mut piece: Vec<Point> = run
            .first()
            .copied()
            .filter(|&first| is_inside(first))
            .into_iter()
            .collect();
        for pair in run.windows(2) {
            if let Some((start, end)) = clip(pair[0], pair[1]) {
                if piece.is_empty() {
                    piece.push(start);
                }
                piece.push(end);
            }
            if !is_inside(pair[1]) && !piece.is_empty() {
                pieces.push(std::mem::take(&mut piece));
            }
        }
        if !piece.is_empty() {
            pieces.push(piece);
        }
    }
    pieces
}

fn is_inside((x, y): Point) -> bool {
    (LOW..=HIGH).contains(&x) && (LOW..=HIGH).contains(&y)
}

/// The part of a segment inside the square, by the method of Liang and Barsky.
fn clip(start: Point, end: Point) -> Option<(Point, Point)> {
    let mut enter = 0f64;
    let mut leave = 1f64;
    for (from, to) in [(start.0, end.0), (start.1, end.1)] {
        if from.max(to) < LOW || from.min(to) > HIGH {
            return None;
        }
        if from != to {
            let (at_low, at_high) = ((LOW - from) / (to - from), (HIGH - from) / (to - from));
            enter = enter.max(at_low.min(at_high));
            leave = leave.min(at_low.max(at_high));
        }
    }
    (enter <= leave).then(|| (between(start, end, enter), between(start, end, leave)))
}

fn between(start: Point, end: Point, share: f64) -> Point {
    (
        start.0 + share * (end.0 - start.0),
        start.1 + share * (end.1 - start.1),
    )
}

pub fn distance(start: Point, end: Point) -> f64 {
    (end.0 - start.0).hypot(end.1 - start.1)
}

/// Points along a polyline, its vertices among them, at most `spacing` apart in each coordinate.
pub fn trace(line: &[Point], spacing: f64) -> impl Iterator<Item = Point> {
    line.first()
        .copied()
        .into_iter()
        .chain(line.windows(2).flat_map(move |pair| {
            let reach = (pair[1].0 - pair[0].0)
                .abs()
                .max((pair[1].1 - pair[0].1).abs());
            let steps = (reach / spacing).ceil() as usize;
            (1..=steps).map(move |step| between(pair[0], pair[1], step as f64 / steps as f64))
        }))
}

/// A polyline in pixels that looks the same with fewer vertices: of each run within one thin
/// column, only the ends and extremes stay, and then only those that move or bend the line visibly.
pub fn simplify(line: &[Point]) -> Vec<Point> {
    let mut kept: Vec<Point> = Vec::new();
    for run in line.chunk_by(|a, b| (a.0 / GRAIN).floor() == (b.0 / GRAIN).floor()) {
        let by_height = |a: &usize, b: &usize| run[*a].1.total_cmp(&run[*b].1);
        let lowest = (0..run.len()).min_by(by_height).unwrap_or(0);
        let highest = (0..run.len()).max_by(by_height).unwrap_or(0);
        for index in [0, lowest.min(highest), lowest.max(highest), run.len() - 1] {
            if kept
                .last()
                .is_none_or(|&last| distance(last, run[index]) >= GRAIN)
            {
                kept.push(run[index]);
            }
        }
    }
    let mut straightened: Vec<Point> = kept.first().copied().into_iter().collect();
    for start in (0..kept.len().saturating_sub(1)).step_by(LONGEST_CHORD) {
        straighten(
            &kept[start..kept.len().min(start + LONGEST_CHORD + 1)],
            &mut straightened,
        );
    }
    straightened
}

/// Appends the vertices after the first that the shape of `line` needs, by the method of Douglas
/// and Peucker.
fn straighten(line: &[Point], kept: &mut Vec<Point>) {
    let start = line[0];
    let end = line[line.len() - 1];
    let dx = end.0 - start.0;
    let dy = end.1 - start.1;
    let stray = |point: Point| {
        let along = ((point.0 - start.0) * dx + (point.1 - start.1) * dy)
            / (dx * dx + dy * dy).max(f64::MIN_POSITIVE);
        distance(point, between(start, end, along.clamp(0.0, 1.0)))
    };
    match (1..line.len() - 1)
        .map(|index| (stray(line[index]), index))
        .max_by(|a, b| a.0.total_cmp(&b.0))
    {
        Some((farthest, index)) if farthest > FLATNESS => {
            straighten(&line[..=index], kept);
            straighten(&line[index..], kept);
        }
        _ => kept.push(end),
    }
}

/// Dots in pixels, without those that an earlier one hides.
pub fn distinct(mut dots: Vec<Point>) -> Vec<Point> {
    let mut seen = std::collections::HashSet::new();
    dots.retain(|&(x, y)| seen.insert(((x / GRAIN) as i32, (y / GRAIN) as i32)));
    dots
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIT: Scale = Scale {
        low: 0.0,
        high: 1.0,
        log: false,
    };

    #[test]
    fn a_curve_breaks_at_gaps_and_where_it_leaves() {
        let curve = [
            (0.0, 0.5),
            (0.2, 1.5),
            (0.4, 0.5),
            (0.5, f64::NAN),
            (0.6, 0.5),
            (f64::INFINITY, 0.5),
        ];
        let pieces = pieces((UNIT, UNIT), &curve);
        assert_eq!(pieces.iter().map(Vec::len).collect::<Vec<_>>(), [2, 2, 1]);
        assert!(distance(pieces[0][1], (0.1, 1.0)) < 1e-5);
        assert!(distance(pieces[1][0], (0.3, 1.0)) < 1e-5);
    }

    #[test]
    fn a_segment_with_both_ends_far_outside_still_crosses() {
        let pieces = pieces((UNIT, UNIT), &[(0.5, -1e300), (0.5, 1e300)]);
        assert!(
            distance(pieces[0][0], (0.5, 0.0)) < 1e-5 && distance(pieces[0][1], (0.5, 1.0)) < 1e-5
        );
    }

    #[test]
    fn simplifying_keeps_a_spike() {
        let line: Vec<Point> = (0..100_000)
            .map(|i| (f64::from(i) / 1e3, if i == 54_321 { 9.0 } else { 0.0 }))
            .collect();
        let simple = simplify(&line);
        assert!(simple.len() < 10 && simple.contains(&(54.321, 9.0)));
    }
}
