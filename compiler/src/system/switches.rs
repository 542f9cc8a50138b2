//! Takes the discontinuities out of formulas.
//!
//! Each comparison, `abs`, `min`, `max`, `floor` and `mod` of changing values is replaced by a
//! *mode*: an extra parameter that holds the sign, or the whole part, of a *guard*. With the modes
//! held still every formula is smooth, so a solver steps as usual and then looks for the time at
//! which a guard leaves its mode. The present row of each table is held as a parameter in the same
//! way.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::symbolic::{Binary, Graph, Id, Node, Unary};

/// The size of `u` at which `exp(u)` of time alone leaves its flat tail, across which no solver can
/// see a pulse coming. `exp(-16)` is 1e-7: before the pulse, yet large enough to show in an error
/// estimate.
const LANDMARK: f64 = 16.0;

/// From this power on, a function of time such as `sin(t)^n` has such tails too.
const FLAT_POWER: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SwitchKind {
    /// The mode is the guard's sign: -1, 0 or 1.
    Sign,
    /// The mode is the guard rounded down.
    Floor,
    /// As `Sign`, but no formula uses the mode: it only marks where steps must be short.
    Landmark,
}

#[derive(Clone, Copy, Debug)]
pub struct Switch {
    pub kind: SwitchKind,
    /// NaN while the switch is only in branches that are not taken.
    pub guard: Id,
    /// The guard, wherever it is.
    pub level: Id,
    /// Zero while the switch is only in branches that are not taken.
    pub is_active: Id,
    /// The expression that the user wrote.
    pub origin: Id,
}

#[derive(Clone, Debug)]
pub struct Switched {
    /// The formulas, in terms of the modes.
    pub roots: Vec<Id>,
    /// The mode of switch `k` is the parameter `first_mode + k`. Inner switches come before outer
    /// ones.
    pub switches: Vec<Switch>,
    pub first_mode: usize,
    /// The tables whose present values are the parameters just before the modes.
    pub tables: Vec<u32>,
    /// The switches that each of the original formulas' nodes brings.
    pub users: FxHashMap<Id, Vec<usize>>,
}

impl Switched {
    /// `params` is the number of parameters that there are already.
    pub fn new(graph: &mut Graph, roots: &[Id], params: usize) -> Self {
        let all = graph.reachable(roots);
        let table = |&id: &Id| {
            if let Node::Lookup(table, _) = graph[id] {
                Some(table)
            } else {
                None
            }
        };
        let tables: IndexSet<u32> = all.iter().filter_map(table).collect();
        let first_mode = params + tables.len();
        let mut finder = Finder {
            first_mode,
            tables,
            found: IndexMap::new(),
            users: FxHashMap::default(),
        };
        let mut rewritten = FxHashMap::default();
        for (&old, new) in all
            .iter()
            .zip(graph.rewrite(&all, |graph, old, node| finder.replace(graph, old, node)))
        {
            rewritten.insert(old, new);
        }
        let needed = when_needed(graph, roots, &all, &rewritten, &finder.users);
        let mut active = vec![Id::ZERO; finder.found.len()];
        for id in &all {
            for &k in finder.users.get(id).into_iter().flatten() {
                active[k] = either(graph, active[k], needed[id]);
            }
        }
        let switch = |(((kind, level), origin), active)| Switch {
            kind,
            level,
            origin,
            is_active: active,
            guard: graph.select(active, level, Id::NAN),
        };
        let switches = finder.found.into_iter().zip(active).map(switch).collect();
        Self {
            roots: roots.iter().map(|root| rewritten[root]).collect(),
            switches,
            first_mode,
            tables: finder.tables.into_iter().collect(),
            users: finder.users,
        }
    }
}

struct Finder {
    first_mode: usize,
    tables: IndexSet<u32>,
    /// Each distinct guard, with the first expression that has it.
    found: IndexMap<(SwitchKind, Id), Id>,
    /// The switches that each original node brings.
    users: FxHashMap<Id, Vec<usize>>,
}

impl Finder {
    /// `node` is `old` with its operands already free of switches.
    fn replace(&mut self, g: &mut Graph, old: Id, node: Node) -> Option<Id> {
        if let Node::Lookup(table, _) = node {
            return Some(
                g.param(self.first_mode - self.tables.len() + self.tables.get_index_of(&table)?),
            );
        }
        if !node.operands().any(|operand| g.is_live(operand)) {
            return None;
        }
        Some(match node {
            Node::Unary(Unary::Sign, a) => self.mode(g, SwitchKind::Sign, a, old),
            Node::Unary(Unary::Floor, a) => self.mode(g, SwitchKind::Floor, a, old),
            Node::Unary(Unary::Ceil, a) => {
                let mirrored = g.neg(a);
                let floor = self.mode(g, SwitchKind::Floor, mirrored, old);
                g.neg(floor)
            }
            Node::Unary(Unary::Abs, a) => {
                let below = self.compare(g, Binary::Less, a, Id::ZERO, old);
                let mirrored = g.neg(a);
                g.select(below, mirrored, a)
            }
            Node::Unary(Unary::Not, a) => self.compare(g, Binary::Equal, a, Id::ZERO, old),
            Node::Unary(op @ (Unary::Exp | Unary::Tanh | Unary::Cosh), a)
                if !g.uses_variables(a) =>
            {
                let level = g.constant(if op == Unary::Tanh {
                    LANDMARK / 2.0
                } else {
                    LANDMARK
                });
                self.mark(g, a, level, old);
                return None;
            }
            Node::Binary(Binary::Pow, a, n) if !g.uses_variables(a) && !g.uses_variables(n) => {
                self.mark_power(g, a, n, old);
                return None;
            }
            Node::Binary(op, a, b) if op.is_comparison() => self.compare(g, op, a, b, old),
            Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
                let first = self.compare(
                    g,
                    if op == Binary::Min {
                        Binary::Less
                    } else {
                        Binary::Greater
                    },
                    a,
                    b,
                    old,
                );
                g.select(first, a, b)
            }
            Node::Binary(Binary::Mod, a, b) => {
                let quotient = g.div(a, b);
                let whole = self.mode(g, SwitchKind::Floor, quotient, old);
                let part = g.mul(b, whole);
                g.sub(a, part)
            }
            Node::Binary(op @ (Binary::And | Binary::Or), a, b) => {
                let (a, b) = (self.truth(g, a, old), self.truth(g, b, old));
                g.binary(op, a, b)
            }
            Node::Select(condition, a, b) => {
                let condition = self.truth(g, condition, old);
                g.select(condition, a, b)
            }
            _ => return None,
        })
    }

    /// Landmarks where `value` is `level` or its negative.
    fn mark(&mut self, g: &mut Graph, value: Id, level: Id, old: Id) {
        for guard in [g.add(value, level), g.sub(value, level)] {
            self.mode(g, SwitchKind::Landmark, guard, old);
        }
    }

    /// Landmarks where `a^n` is `exp(-LANDMARK)`, scaled to move by one for each e-fold of it.
    fn mark_power(&mut self, g: &mut Graph, a: Id, n: Id, old: Id) {
        let landmark = g.constant(LANDMARK);
        if g.is_live(n) {
            let logarithm = g.unary(Unary::Log, a);
            let exponent = g.mul(n, logarithm);
            self.mark(g, exponent, landmark, old);
        } else if g.value(n).is_none_or(|n| n.abs() >= FLAT_POWER) {
            let size = g.unary(Unary::Abs, n);
            let least = g.constant(FLAT_POWER);
            let share = g.div(landmark, n);
            let is_flat = g.binary(Binary::GreaterEq, size, least);
            let growth = g.unary(Unary::Exp, share);
            let scale = g.mul(n, growth);
            let scale = g.select(is_flat, scale, Id::ZERO);
            let scaled = g.mul(scale, a);
            self.mark(g, scaled, n, old);
        }
    }

    fn truth(&mut self, g: &mut Graph, value: Id, old: Id) -> Id {
        if g.is_live(value) {
            self.compare(g, Binary::NotEqual, value, Id::ZERO, old)
        } else {
            value
        }
    }

    fn compare(&mut self, g: &mut Graph, op: Binary, a: Id, b: Id, old: Id) -> Id {
        // `50 < t` and `t > 50` should be one switch.
        let mirrored = (g.is_live(a), b) < (g.is_live(b), a);
        let guard = if mirrored { g.sub(b, a) } else { g.sub(a, b) };
        let mode = self.mode(g, SwitchKind::Sign, guard, old);
        if mirrored {
            g.binary(op, Id::ZERO, mode)
        } else {
            g.binary(op, mode, Id::ZERO)
        }
    }

    fn mode(&mut self, g: &mut Graph, kind: SwitchKind, guard: Id, old: Id) -> Id {
        if !g.is_live(guard) {
            return g.unary(
                if kind == SwitchKind::Floor {
                    Unary::Floor
                } else {
                    Unary::Sign
                },
                guard,
            );
        }
        let entry = self.found.entry((kind, guard));
        let k = entry.index();
        entry.or_insert(old);
        self.users.entry(old).or_default().push(k);
        g.param(self.first_mode + k)
    }
}

/// For each node with a switch in it, the condition under which some root depends on its value.
fn when_needed(
    g: &mut Graph,
    roots: &[Id],
    all: &[Id],
    rewritten: &FxHashMap<Id, Id>,
    users: &FxHashMap<Id, Vec<usize>>,
) -> FxHashMap<Id, Id> {
    let mut switching = FxHashSet::default();
    for &id in all {
        if users.contains_key(&id) || g[id].operands().any(|operand| switching.contains(&operand)) {
            switching.insert(id);
        }
    }
    let mut needed: FxHashMap<Id, Id> = roots.iter().map(|&root| (root, Id::ONE)).collect();
    for &id in all.iter().rev().filter(|id| switching.contains(id)) {
        let node = g[id];
        let here = needed[&id];
        for (position, operand) in node
            .operands()
            .enumerate()
            .filter(|(_, operand)| switching.contains(operand))
        {
            let branch =
                match (node, position) {
                    (Node::Select(condition, ..), 1)
                    | (Node::Binary(Binary::And, condition, _), 1) => Some((condition, true)),
                    (Node::Select(condition, ..), 2)
                    | (Node::Binary(Binary::Or, condition, _), 1) => Some((condition, false)),
                    _ => None,
                };
            let mut wanted = here;
            if let Some((condition, holds)) =
                branch.filter(|branch| !g.is_live(rewritten[&branch.0]))
            {
                let taken = g.binary(
                    if holds {
                        Binary::NotEqual
                    } else {
                        Binary::Equal
                    },
                    rewritten[&condition],
                    Id::ZERO,
                );
                // The condition may wait for this very switch, which must then be needed for some
                // other reason.
                let taken = g.unary(Unary::Holds, taken);
                wanted = g.select(here, taken, Id::ZERO);
            }
            let before = needed.get(&operand).copied().unwrap_or(Id::ZERO);
            needed.insert(operand, either(g, before, wanted));
        }
    }
    needed
}

fn either(g: &mut Graph, a: Id, b: Id) -> Id {
    if a == b { a } else { g.select(a, Id::ONE, b) }
}
