//! Weighted totals that no flow or event changes, by elimination over the terms of the equations.
//!
//! Weights are numbers: a total whose weights depend on parameters is not found here.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::{Graph, Id, Tidier};

/// What is left of a weight after cancellation, relative to its parts, when it should be zero.
const CANCELLED: f64 = 1e-12;

/// A sparse vector over the variables.
type Weights = BTreeMap<usize, f64>;

/// A basis of the totals that each group of changes leaves alone. A group is a list of (variable,
/// change): the right-hand side is one, and each event another.
pub fn conserved_totals(
    graph: &mut Graph,
    variables: usize,
    groups: &[Vec<(usize, Id)>],
) -> Vec<Vec<(usize, f64)>> {
    let mut tidier = Tidier::new(graph, []);
    let mut conditions: IndexMap<_, Weights> = IndexMap::new();
    for (group, changes) in groups.iter().enumerate() {
        let sums = tidier.expand(&changes.iter().map(|change| change.1).collect::<Vec<_>>());
        for (&(variable, _), sum) in changes.iter().zip(sums) {
            for term in sum {
                conditions
                    .entry((group, term.key()))
                    .or_default()
                    .insert(variable, term.coefficient / term.divisor);
            }
        }
    }

    // Each condition is solved for its last variable, so a total is led by its first.
    let mut solved: Vec<Option<Weights>> = vec![None; variables];
    for mut condition in conditions.into_values() {
        while let Some((&last, &weight)) = condition.last_key_value() {
            let Some(pivot) = &solved[last] else {
                solved[last] = Some(condition);
                break;
            };
            add_multiple(&mut condition, -weight / pivot[&last], pivot);
            condition.remove(&last);
        }
    }
    let mut totals: Vec<Weights> = Vec::new();
    let mut in_totals: Vec<Weights> = Vec::with_capacity(variables);
    for (variable, condition) in solved.iter().enumerate() {
        let mut shares = Weights::new();
        match condition {
            Some(condition) => condition.range(..variable).for_each(|(&other, weight)| {
                add_multiple(
                    &mut shares,
                    -weight / condition[&variable],
                    &in_totals[other],
                );
            }),
            None => {
                shares.insert(totals.len(), 1.0);
                totals.push(Weights::new());
            }
        }
        for (&total, &weight) in &shares {
            totals[total].insert(variable, weight);
        }
        in_totals.push(shares);
    }
    prefer_positive(&mut totals);
    totals.into_iter().map(in_whole_numbers).collect()
}

fn add_multiple(sum: &mut Weights, factor: f64, other: &Weights) {
    for (&i, weight) in other {
        let value = sum.get(&i).unwrap_or(&0.0) + factor * weight;
        if value.abs() <= CANCELLED * (factor * weight).abs() {
            sum.remove(&i);
        } else {
            sum.insert(i, value);
        }
    }
}

/// Removes negative weights where adding an all-positive total does it: people think in sums.
fn prefer_positive(totals: &mut [Weights]) {
    for i in 0..totals.len() {
        while let Some((&variable, &weight)) = totals[i].iter().find(|(_, weight)| **weight < 0.0) {
            let helps = |other: &&Weights| {
                other.contains_key(&variable) && other.values().all(|&w| w > 0.0)
            };
            let Some(other) = totals.iter().find(helps).cloned() else {
                break;
            };
            add_multiple(&mut totals[i], -weight / other[&variable], &other);
        }
    }
}

fn in_whole_numbers(total: Weights) -> Vec<(usize, f64)> {
    let is_whole = |x: f64| (x - x.round()).abs() <= 1e3 * CANCELLED * x.abs();
    match (1..=60)
        .map(f64::from)
        .find(|scale| total.values().all(|weight| is_whole(weight * scale)))
    {
        Some(scale) => total
            .into_iter()
            .map(|(i, weight)| (i, (weight * scale).round()))
            .collect(),
        None => total.into_iter().collect(),
    }
}
