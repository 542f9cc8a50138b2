//! Where a range is searched for solutions to begin from, and what is found there.

use crate::analyse::continuation::Request;
use crate::analyse::continuation::engine::{Budget, Domain};
use crate::analyse::continuation::scales::Scales;
use crate::analyse::steady::{Equilibrium, Field, find_all};

/// As shares of the range. They are irregular, so as not to fall on a special point.
pub const SHARES: [f64; 10] = [
    0.0021, 0.0713, 0.1907, 0.3119, 0.4391, 0.5573, 0.6869, 0.8081, 0.9277, 0.9979,
];

/// A range spans decades when its ends have this ratio. One that ends at zero is searched down to
/// the next share of it.
const DECADES: f64 = 50.0;
const NEAR_ZERO: f64 = 1e-6;

/// The slice for the spec's own value lies this share of its scale beside it, since that value is
/// often a special one.
const BESIDE_OWN: f64 = 1.3e-4;

/// Newton starts on one slice. Each slice has its own, since most branches cross several.
const SEARCH_EFFORT: usize = 48;

/// Solver steps, on every few slices, that show what sizes the variables reach.
const STEPS_FOR_SIZES: usize = 200;

pub struct Slice {
    pub values: Vec<f64>,
    pub equilibria: Vec<Equilibrium>,
}

/// The values of free value `k` at these shares of its range, and at some more.
pub fn places(request: &Request, k: usize, shares: &[f64]) -> Vec<f64> {
    let (low, high) = request.ranges[k];
    let mut places: Vec<f64> = shares
        .iter()
        .map(|share| low + share * (high - low))
        .collect();
    let (near, far) = if high > -low {
        (low, high)
    } else {
        (high, low)
    };
    if near * far >= 0.0 && far.abs() > DECADES * near.abs() {
        let near = if near == 0.0 { NEAR_ZERO * far } else { near };
        let by_ratio = shares
            .iter()
            .skip(1)
            .step_by(2)
            .map(|share| near * (far / near).powf(0.8 * share));
        places.extend(by_ratio);
    }
    let own = request.own[k];
    let beside = own + BESIDE_OWN * Domain::line(&request.ranges, k, &[]).scale(k, own);
    places.extend((low..high).contains(&beside).then_some(beside));
    places
}

impl Slice {
    pub fn search(field: &Field, domain: &Domain, place: f64, budget: &Budget) -> Self {
        let values = domain.values(&[place]);
        let search = find_all(
            &mut field.at(&values),
            SEARCH_EFFORT,
            place.to_bits(),
            &|_| !budget.is_stopped(),
        );
        Self {
            values,
            equilibria: search.map_or(Vec::new(), |search| search.found),
        }
    }
}

pub fn scales(field: &Field, domain: &Domain, slices: &[Slice]) -> Scales {
    let mut instance = field.at(&domain.fixed);
    let mut visited = Vec::new();
    for slice in slices[..SHARES.len().min(slices.len())].iter().step_by(4) {
        instance.set(&slice.values);
        visited.extend(instance.simulate(&instance.first.clone(), STEPS_FOR_SIZES));
    }
    let states: Vec<Vec<&[f64]>> = (slices.iter())
        .map(|slice| {
            slice
                .equilibria
                .iter()
                .map(|e| e.state.as_slice())
                .collect()
        })
        .collect();
    Scales::new(&mut instance, &states, &visited)
}
