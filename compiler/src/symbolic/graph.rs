//! An arena that stores each distinct expression once.
//!
//! A node's operands always have smaller ids, so every pass is a loop in id order and none
//! recurses.

use rustc_hash::{FxHashMap, FxHashSet};

use super::op::{self, Binary, Unary};
use super::table::Table;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(u32);

impl Id {
    pub const ZERO: Id = Id(0);
    pub const ONE: Id = Id(1);
    pub const TIME: Id = Id(2);
    pub const NAN: Id = Id(3);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a float.
    Const(u64),
    Time,
    Var(u32),
    Param(u32),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Select(Id, Id, Id),
    /// One of the graph's tables, at a time.
    Lookup(u32, Id),
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let (ids, n) = match self {
            Node::Unary(_, a) | Node::Lookup(_, a) => ([a; 3], 1),
            Node::Binary(_, a, b) => ([a, b, b], 2),
            Node::Select(c, a, b) => ([c, a, b], 3),
            _ => ([Id::ZERO; 3], 0),
        };
        ids.into_iter().take(n)
    }

    pub fn map(self, mut f: impl FnMut(Id) -> Id) -> Node {
        match self {
            Node::Unary(op, a) => Node::Unary(op, f(a)),
            Node::Binary(op, a, b) => Node::Binary(op, f(a), f(b)),
            Node::Select(c, a, b) => Node::Select(f(c), f(a), f(b)),
            Node::Lookup(table, t) => Node::Lookup(table, f(t)),
            leaf => leaf,
        }
    }
}

const USES_TIME: u8 = 1;
const USES_VAR: u8 = 2;

#[derive(Clone, Debug)]
pub struct Graph {
    nodes: Vec<Node>,
    uses: Vec<u8>,
    known: FxHashMap<Node, Id>,
    tables: Vec<Table>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self {
            nodes: Vec::new(),
            uses: Vec::new(),
            known: FxHashMap::default(),
            tables: Vec::new(),
        };
        for node in [
            Node::Const(0),
            Node::Const(1f64.to_bits()),
            Node::Time,
            Node::Const(f64::NAN.to_bits()),
        ] {
            graph.intern(node);
        }
        graph
    }
}

impl std::ops::Index<Id> for Graph {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Graph {
    /// A graph with no formulas, into which this one's can be copied.
    pub fn emptied(&self) -> Graph {
        Graph {
            tables: self.tables.clone(),
            ..Graph::default()
        }
    }

    /// A new table's value at the present time.
    pub fn add_table(&mut self, table: Table) -> Id {
        self.tables.push(table);
        self.intern(Node::Lookup(self.tables.len() as u32 - 1, Id::TIME))
    }

    pub fn table(&self, index: u32) -> &Table {
        &self.tables[index as usize]
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0.
        if value.is_nan() {
            Id::NAN
        } else {
            self.intern(Node::Const((value + 0.0).to_bits()))
        }
    }

    pub fn var(&mut self, index: usize) -> Id {
        self.intern(Node::Var(index as u32))
    }

    pub fn param(&mut self, index: usize) -> Id {
        self.intern(Node::Param(index as u32))
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self[id] {
            Node::Const(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// Whether the expression can change between events: it uses time or a variable.
    pub fn is_live(&self, id: Id) -> bool {
        self.uses[id.index()] != 0
    }

    pub fn uses_time(&self, id: Id) -> bool {
        self.uses[id.index()] & USES_TIME != 0
    }

    pub fn uses_variables(&self, id: Id) -> bool {
        self.uses[id.index()] & USES_VAR != 0
    }

    /// The nodes that `roots` are made of, operands first.
    pub fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        let mut seen = FxHashSet::default();
        let mut found: Vec<Id> = roots
            .iter()
            .copied()
            .filter(|&id| seen.insert(id))
            .collect();
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            found.extend(self[id].operands().filter(|&operand| seen.insert(operand)));
            next += 1;
        }
        found.sort_unstable();
        found
    }

    /// The variables that `roots` use.
    pub fn variables(&self, roots: &[Id]) -> Vec<usize> {
        let variable = |id| {
            if let Node::Var(i) = self[id] {
                Some(i as usize)
            } else {
                None
            }
        };
        self.reachable(roots)
            .into_iter()
            .filter_map(variable)
            .collect()
    }

    /// Rebuilds `roots` from the leaves up. `replace` sees each node with its operands already
    /// rebuilt, and may give something else in its place.
    pub fn rewrite(
        &mut self,
        roots: &[Id],
        mut replace: impl FnMut(&mut Graph, Id, Node) -> Option<Id>,
    ) -> Vec<Id> {
        let mut new: FxHashMap<Id, Id> = FxHashMap::default();
        for id in self.reachable(roots) {
            let node = self[id].map(|operand| new[&operand]);
            let rebuilt = replace(self, id, node).unwrap_or_else(|| {
                if node == self[id] {
                    id
                } else {
                    self.make(node)
                }
            });
            new.insert(id, rebuilt);
        }
        roots.iter().map(|root| new[root]).collect()
    }

    pub fn with_time(&mut self, roots: &[Id], t: f64) -> Vec<Id> {
        self.rewrite(roots, |graph, _, node| {
            (node == Node::Time).then(|| graph.constant(t))
        })
    }

    pub fn with_zeros(&mut self, roots: &[Id], variables: &[usize]) -> Vec<Id> {
        let leaves: FxHashSet<Node> = variables.iter().map(|&i| Node::Var(i as u32)).collect();
        self.rewrite(roots, |_, _, node| {
            leaves.contains(&node).then_some(Id::ZERO)
        })
    }

    /// The plain meaning of `roots`. Anything evaluated often should be a kernel instead.
    pub fn evaluate(&self, roots: &[Id], t: f64, vars: &[f64], params: &[f64]) -> Vec<f64> {
        let mut values: FxHashMap<Id, f64> = FxHashMap::default();
        for id in self.reachable(roots) {
            let value = match self[id] {
                Node::Const(bits) => f64::from_bits(bits),
                Node::Time => t,
                Node::Var(i) => vars[i as usize],
                Node::Param(i) => params[i as usize],
                Node::Unary(op, a) => op.apply(values[&a]),
                Node::Binary(op, a, b) => op.apply(values[&a], values[&b]),
                Node::Select(c, a, b) => op::select(values[&c], values[&a], values[&b]),
                Node::Lookup(table, t) => self.table(table).value(values[&t]),
            };
            values.insert(id, value);
        }
        roots.iter().map(|root| values[root]).collect()
    }

    /// Stores `node` as it is, unless it or its mirror image is there already.
    pub(super) fn intern(&mut self, node: Node) -> Id {
        if let Node::Binary(op @ (Binary::Add | Binary::Mul), a, b) = node
            && !self.known.contains_key(&node)
            && let Some(&id) = self.known.get(&Node::Binary(op, b, a))
        {
            return id;
        }
        self.intern_in_order(node)
    }

    /// As `intern`, but keeps the order of operands, which matters to a reader.
    pub(super) fn intern_in_order(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            let uses = match node {
                Node::Time => USES_TIME,
                Node::Var(_) => USES_VAR,
                _ => node
                    .operands()
                    .fold(0, |uses, operand| uses | self.uses[operand.index()]),
            };
            self.nodes.push(node);
            self.uses.push(uses);
            Id(self.nodes.len() as u32 - 1)
        })
    }
}
