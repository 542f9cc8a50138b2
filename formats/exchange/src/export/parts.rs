//! Cuts long formulas into named parts.

use modelc_compiler::symbolic::{Graph, Id};
use rustc_hash::FxHashMap;

/// A formula is cut into named parts past this depth, so that neither we nor its reader recurse
/// far.
const DEEPEST: usize = 40;

/// The parts of `roots` that need a name besides those that have one: the deep ones, and the
/// repeated ones of more than `largest` nodes. Written out in full, a graph can be exponentially
/// longer than its spec.
pub fn shared_parts(
    graph: &Graph,
    roots: &[Id],
    is_named: impl Fn(Id) -> bool,
    largest: usize,
) -> Vec<Id> {
    let nodes = graph.reachable(roots);
    let mut uses = FxHashMap::<Id, usize>::default();
    for operand in nodes
        .iter()
        .flat_map(|&id| graph[id].operands())
        .chain(roots.iter().copied())
    {
        *uses.entry(operand).or_default() += 1;
    }
    let mut extents = FxHashMap::<Id, (usize, usize)>::default();
    let mut parts = Vec::new();
    for id in nodes {
        let operands = graph[id].operands().map(|operand| extents[&operand]);
        let (size, depth) = operands.fold((1, 1), |(size, depth), own| {
            (size + own.0, depth.max(own.1 + 1))
        });
        let is_cut = !is_named(id) && (depth > DEEPEST || size > largest && uses[&id] > 1);
        parts.extend(is_cut.then_some(id));
        extents.insert(
            id,
            if is_cut || is_named(id) {
                (1, 1)
            } else {
                (size, depth)
            },
        );
    }
    parts
}
