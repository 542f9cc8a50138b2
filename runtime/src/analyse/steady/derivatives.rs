//! The kernels for the first derivatives of a system's rates.

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Binary, Form, Graph, Id, Node, Unary};
use modelc_compiler::system::{Start, Target};

pub(super) struct Derivatives {
    /// For each free value, the slopes of the parameters and then of the starts.
    pub start: Function,
    /// The rates, the Jacobian's entries, and the rates' slopes by each free value. The slopes of
    /// the parameters follow the parameters themselves.
    pub all: Function,
    /// Formulas that change where the rates pass from one smooth piece to another.
    pub regions: Option<Function>,
}

impl Derivatives {
    pub fn new(system: &System, mut start: Start, free: &[Vec<Target>]) -> Self {
        let count = start.params.len();
        let roots = [start.params, start.starts].concat();
        let mut graph = system.graph.clone();
        let rates = system.rates.clone();
        let (_, entries) = jacobian_entries(&mut graph, &rates);
        let mut all = [rates.clone(), entries].concat();
        let mut start_slopes = Vec::new();
        let mut first = 0;
        for (k, targets) in free.iter().enumerate() {
            let given = first..first + targets.len();
            first = given.end;
            let slopes = start.graph.derivative(&roots, |_, leaf| match leaf {
                Node::Var(i) if given.contains(&(i as usize)) => Id::ONE,
                _ => Id::ZERO,
            });
            all.extend(graph.derivative(&rates, |graph, leaf| match leaf {
                Node::Param(i) if slopes[i as usize] != Id::ZERO => {
                    graph.param((k + 1) * count + i as usize)
                }
                _ => Id::ZERO,
            }));
            start_slopes.extend(slopes);
        }
        let live = graph.reachable(&rates);
        let regions: Vec<Id> = live
            .into_iter()
            .filter_map(|id| match graph[id] {
                _ if !graph.uses_variables(id) => None,
                Node::Unary(Unary::Abs, a) => Some(graph.binary(Binary::Less, a, Id::ZERO)),
                Node::Unary(Unary::Sign | Unary::Floor | Unary::Ceil, _) => Some(id),
                Node::Binary(Binary::Min | Binary::Max, a, b) => {
                    Some(graph.binary(Binary::Less, a, b))
                }
                Node::Binary(Binary::Mod, a, b) => {
                    let quotient = graph.binary(Binary::Div, a, b);
                    Some(graph.unary(Unary::Floor, quotient))
                }
                Node::Binary(operator, ..) if operator.is_comparison() => Some(id),
                _ => None,
            })
            .collect();
        Self {
            start: Function::new(&start.graph, &start_slopes, Engine::Tiered),
            all: Function::new(&graph, &all, Engine::Tiered),
            regions: (!regions.is_empty()).then(|| Function::new(&graph, &regions, Engine::Tiered)),
        }
    }
}

/// The row and the column of each of the Jacobian's entries, and their formulas.
pub(super) fn jacobian_entries(graph: &mut Graph, rates: &[Id]) -> (Vec<(usize, usize)>, Vec<Id>) {
    let rows = graph.jacobian(rates, Form::Numeric).into_iter().enumerate();
    rows.flat_map(|(i, row)| row.into_iter().map(move |(j, entry)| ((i, j), entry)))
        .unzip()
}
