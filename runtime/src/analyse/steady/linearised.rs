//! A field's rates with all their first derivatives, by the variables and by the free values.

use modelc_compiler::kernel::{Engine, Evaluator, Function};
use modelc_compiler::symbolic::{Binary, Id, Node, Unary};

use super::{Chart, Field, Instance};
use crate::numerics::matrix::Matrix;

pub(super) struct Kernels {
    /// For each free value, the slopes of the parameters and then of the starts.
    start: Function,
    /// The rates, the Jacobian's entries, and the rates' slopes by each free value. The slopes of
    /// the parameters follow the parameters themselves.
    all: Function,
    /// Formulas that change where the rates pass from one smooth piece to another.
    regions: Option<Function>,
}

impl Kernels {
    pub fn new(field: &Field) -> Self {
        let mut start = field.start_formulas.clone();
        let count = start.params.len();
        let roots = [start.params, start.starts].concat();
        let mut graph = field.dynamics.system().graph.clone();
        let rates = field.dynamics.system().rates.clone();
        let (_, entries) = super::field::jacobian_entries(&mut graph, &rates);
        let mut all = [rates.clone(), entries].concat();
        let mut start_slopes = Vec::new();
        let mut first = 0;
        for (k, targets) in field.free.iter().enumerate() {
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

pub(crate) struct Linearised<'a> {
    pub instance: Instance<'a>,
    start: Evaluator<'a>,
    all: Evaluator<'a>,
    regions: Option<Evaluator<'a>>,
    /// How each free value moves the conserved totals.
    total_slopes: Vec<Vec<f64>>,
    /// The free values that the slopes are for.
    values: Option<Vec<f64>>,
}

/// The derivatives at one state.
pub(crate) struct Slopes<'a> {
    pub rates: &'a [f64],
    /// At the field's `places`.
    pub entries: &'a [f64],
    by_values: &'a [f64],
    places: &'a [(usize, usize)],
}

impl<'a> Linearised<'a> {
    pub fn new(field: &'a Field, values: &[f64]) -> Self {
        let kernels = field.linearisation.get_or_init(|| Kernels::new(field));
        let mut start = kernels.start.evaluator();
        start.set_params(&[]);
        let mut linearised = Self {
            instance: field.at(values),
            start,
            all: kernels.all.evaluator(),
            regions: kernels.regions.as_ref().map(Function::evaluator),
            total_slopes: Vec::new(),
            values: None,
        };
        linearised.set(values);
        linearised
    }

    pub fn set(&mut self, values: &[f64]) {
        self.instance.set(values);
        if self.values.as_deref() == Some(values) {
            return;
        }
        let field = self.instance.field;
        let mut params = self.instance.params.clone();
        let count = params.len();
        self.total_slopes.clear();
        let slopes = self.start.call(0.0, &field.given(values));
        for slopes in slopes.chunks_exact(count + field.size()) {
            params.extend(&slopes[..count]);
            self.total_slopes.push(field.totals_at(&slopes[count..]));
        }
        for kernel in [&mut self.all].into_iter().chain(&mut self.regions) {
            kernel.set_params(&params);
        }
        self.values = Some(values.to_vec());
    }

    pub fn at(&mut self, x: &[f64]) -> Slopes<'_> {
        let places = &self.instance.field.places;
        let (rates, rest) = self.all.call(0.0, x).split_at(x.len());
        let (entries, by_values) = rest.split_at(places.len());
        Slopes {
            rates,
            entries,
            by_values,
            places,
        }
    }

    /// How a free value moves the variables that the totals fix; nothing if it does not.
    pub fn push(&self, chart: &Chart, free: usize) -> Vec<f64> {
        let slopes = &self.total_slopes[free];
        if slopes.iter().all(|&slope| slope == 0.0) {
            return Vec::new();
        }
        chart.state(&[], slopes)
    }

    pub fn is_smooth(&self) -> bool {
        self.regions.is_none()
    }

    /// A label of the smooth piece of the field that `x` lies in.
    pub fn region(&mut self, x: &[f64]) -> &[f64] {
        match &mut self.regions {
            Some(regions) => regions.call(0.0, x),
            None => &[],
        }
    }
}

impl Slopes<'_> {
    pub fn jacobian(&self) -> Matrix {
        let mut matrix = Matrix::zeros(self.rates.len(), self.rates.len());
        for (&place, &entry) in self.places.iter().zip(self.entries) {
            matrix[place] = entry;
        }
        matrix
    }

    /// Writes the rates' slopes by a free value that also gives the variables a `push`.
    pub fn by_value(&self, free: usize, push: &[f64], slopes: &mut [f64]) {
        slopes.copy_from_slice(&self.by_values[free * slopes.len()..][..slopes.len()]);
        if !push.is_empty() {
            for (&(i, j), entry) in self.places.iter().zip(self.entries) {
                if push[j] != 0.0 {
                    slopes[i] += entry * push[j];
                }
            }
        }
    }
}
