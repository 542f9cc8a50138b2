//! The spectral radius of a next-generation matrix as a formula.

use super::{NextGeneration, System};
use crate::symbolic::{Binary, Graph, Id, Node, Tidier, Unary};

/// Formulas are sought for up to this many infected and other variables, and kept up to this many
/// operations.
const MOST_INFECTED: usize = 12;
const MOST_OTHERS: usize = 24;
const LONGEST_FORMULA: usize = 400;

/// A formula must give the number to this share, or it is dropped.
const AGREEMENT: f64 = 1e-8;

/// Ratios that agree this closely at two unrelated points are the same formula.
const SAME_RATIO: f64 = 1e-10;

/// Moves a parameter off zero for the second of those points.
const OFF_ZERO: f64 = 1e-3;

impl NextGeneration {
    /// The spectral radius as a formula that gives `value` at `state`. It is in terms of the
    /// parameters and, where the equations for the state cannot be solved by hand, of its
    /// variables.
    pub fn formula(
        &mut self,
        system: &System,
        state: &[f64],
        params: &[f64],
        value: f64,
    ) -> Option<Id> {
        if self.infected.len() > MOST_INFECTED {
            return None;
        }
        let radius = Algebra {
            graph: &mut self.graph,
            state,
            params,
        }
        .radius(&self.gains, &self.losses, self.infected.len())?;
        let healthy = System {
            graph: self.graph.clone(),
            ..system.clone()
        }
        .holding_at_zero(&self.infected);
        let totals = healthy.conserved_totals();
        self.graph = healthy.graph;
        let mut algebra = Algebra {
            graph: &mut self.graph,
            state,
            params,
        };
        let mut equations = healthy.rates;
        let first = algebra.in_parameters(&self.returned, system);
        for total in totals {
            let gaps: Vec<(Id, Id)> = total
                .iter()
                .map(|&(i, weight)| (algebra.graph.constant(weight), algebra.gap(i, first[i])))
                .collect();
            equations.push(algebra.graph.dot(gaps));
        }
        let solved = (state.len() <= MOST_INFECTED + MOST_OTHERS)
            .then(|| algebra.eliminate(equations, radius));
        let is_right = |&formula: &Id| {
            (algebra.value(formula) - value).abs() <= AGREEMENT * value
                && algebra.graph.reachable(&[formula]).len() <= LONGEST_FORMULA
        };
        solved.into_iter().chain([radius]).find(is_right)
    }
}

/// Algebra by hand, guided by the numbers: they say which root is meant, and which pivot is not
/// zero.
struct Algebra<'a> {
    graph: &'a mut Graph,
    state: &'a [f64],
    params: &'a [f64],
}

impl Algebra<'_> {
    fn value(&self, id: Id) -> f64 {
        self.graph.evaluate(&[id], 0.0, self.state, self.params)[0]
    }

    fn tidy(&mut self, id: Id) -> Id {
        Tidier::new(self.graph, []).tidy(&[id])[0]
    }

    fn gap(&mut self, variable: usize, value: Id) -> Id {
        let variable = self.graph.var(variable);
        self.graph.sub(variable, value)
    }

    fn substitute(&mut self, root: Id, variable: usize, value: Id) -> Id {
        let replaced = self.graph.rewrite(&[root], |_, _, node| {
            (node == Node::Var(variable as u32)).then_some(value)
        })[0];
        self.tidy(replaced)
    }

    /// Formulas of the starting values, with those spelled out.
    fn in_parameters(&mut self, roots: &[Id], system: &System) -> Vec<Id> {
        let mut roots = roots.to_vec();
        while roots.iter().any(|&root| self.graph.uses_variables(root)) {
            roots = self.graph.rewrite(&roots, |_, _, node| {
                if let Node::Var(i) = node {
                    Some(system.starts[i as usize])
                } else {
                    None
                }
            });
        }
        roots
    }

    /// Solves the equations one linear variable at a time, and puts the solutions into `target`.
    fn eliminate(&mut self, mut equations: Vec<Id>, mut target: Id) -> Id {
        let mut open: Vec<usize> = (0..self.state.len())
            .filter(|&i| !self.state[i].is_nan())
            .collect();
        loop {
            let absent = open
                .iter()
                .find(|&&i| self.state[i] == 0.0)
                .map(|&i| (i, Id::ZERO));
            let Some((variable, solution)) =
                absent.or_else(|| self.simplest_solution(&equations, &open))
            else {
                return target;
            };
            open.retain(|&i| i != variable);
            for root in equations.iter_mut().chain([&mut target]) {
                *root = self.substitute(*root, variable, solution);
            }
            equations.retain(|&equation| {
                self.graph.uses_variables(equation)
                    && self.graph.reachable(&[equation]).len() <= LONGEST_FORMULA
            });
        }
    }

    /// The solution with the fewest variables in it, since each one can make the other equations
    /// harder.
    fn simplest_solution(&mut self, equations: &[Id], open: &[usize]) -> Option<(usize, Id)> {
        let mut solutions = Vec::new();
        for &equation in equations {
            let own: Vec<usize> = self
                .graph
                .variables(&[equation])
                .into_iter()
                .filter(|i| open.contains(i))
                .collect();
            solutions.extend(
                own.iter()
                    .filter_map(|&i| Some((i, self.solve(equation, i, &own)?))),
            );
        }
        solutions
            .into_iter()
            .min_by_key(|solution| self.graph.variables(&[solution.1]).len())
    }

    fn solve(&mut self, mut equation: Id, variable: usize, open: &[usize]) -> Option<Id> {
        // A factor that is a population which is present is divided out: `x (a + b x)` becomes
        // `a + b x`.
        for &i in open {
            let [slope, bend, third] = self.slopes(equation, i);
            if slope != Id::ZERO
                && third == Id::ZERO
                && self.substitute(equation, i, Id::ZERO) == Id::ZERO
            {
                let at_zero = self.substitute(slope, i, Id::ZERO);
                let x = self.graph.var(i);
                let half = self.graph.constant(0.5);
                let half_bend = self.graph.mul(half, bend);
                equation = self.graph.dot([(Id::ONE, at_zero), (half_bend, x)]);
            }
        }
        let [slope, bend, _] = self.slopes(equation, variable);
        let rest = self.substitute(equation, variable, Id::ZERO);
        let opposite = self.graph.neg(rest);
        let is_linear = slope != Id::ZERO && bend == Id::ZERO;
        let solution = self.graph.div(opposite, slope);
        (is_linear && (self.value(solution) / self.state[variable] - 1.0).abs() < AGREEMENT)
            .then(|| self.tidy(solution))
    }

    fn slopes(&mut self, mut root: Id, variable: usize) -> [Id; 3] {
        [(); 3].map(|()| {
            let slope = self.graph.partial(&[root], Node::Var(variable as u32))[0];
            root = self.tidy(slope);
            root
        })
    }

    /// The spectral radius of `gains / losses`.
    fn radius(&mut self, gains: &[Id], losses: &[Id], n: usize) -> Option<Id> {
        // Column operations bring the losses to the identity, and so the gains below them to the
        // quotient.
        let mut rows: Vec<Vec<Id>> = losses
            .chunks(n)
            .chain(gains.chunks(n))
            .map(|row| Tidier::new(self.graph, []).tidy(row))
            .collect();
        for k in 0..n {
            let pivot = rows[k].clone();
            for row in rows.iter_mut().filter(|row| row[k] != Id::ZERO) {
                let factor = self.graph.div(row[k], pivot[k]);
                for j in (0..n).filter(|&j| pivot[j] != Id::ZERO) {
                    let part = self.graph.mul(factor, pivot[j]);
                    let entry = if j == k {
                        factor
                    } else {
                        self.graph.sub(row[j], part)
                    };
                    row[j] = self.tidy(entry);
                }
                if self.graph.reachable(row).len() > 10 * LONGEST_FORMULA {
                    return None;
                }
            }
        }
        let matrix = &rows[n..];
        let mut leads: Vec<Vec<bool>> = matrix
            .iter()
            .map(|row| row.iter().map(|&entry| entry != Id::ZERO).collect())
            .collect();
        for (k, i, j) in (0..n).flat_map(|k| (0..n * n).map(move |at| (k, at / n, at % n))) {
            leads[i][j] |= leads[i][k] && leads[k][j];
        }
        let mut groups: Vec<Vec<usize>> = (0..n)
            .map(|i| (0..n).filter(|&j| leads[i][j] && leads[j][i]).collect())
            .collect();
        groups.retain(|group| !group.is_empty());
        groups.sort();
        groups.dedup();
        let radii: Vec<Id> = groups
            .iter()
            .map(|group| self.radius_of_group(matrix, group))
            .collect::<Option<_>>()?;
        Some(
            radii
                .into_iter()
                .reduce(|a, b| self.graph.binary(Binary::Max, a, b))
                .unwrap_or(Id::ZERO),
        )
    }

    /// For compartments that all infect one another: one, two, or any number that mix in
    /// proportion.
    fn radius_of_group(&mut self, matrix: &[Vec<Id>], group: &[usize]) -> Option<Id> {
        let trace = self
            .graph
            .sum(&group.iter().map(|&i| matrix[i][i]).collect::<Vec<_>>());
        let radius = match *group {
            [_] => trace,
            _ if self.is_proportional(matrix, group) => trace,
            [i, j] => {
                let across = self.graph.mul(matrix[i][j], matrix[j][i]);
                let gap = self.graph.sub(matrix[i][i], matrix[j][j]);
                let [four, two] = [4.0, 2.0].map(|c| self.graph.constant(c));
                let square = self.graph.square(gap);
                let discriminant = self.graph.dot([(Id::ONE, square), (four, across)]);
                let root = self.graph.unary(
                    Unary::Sqrt,
                    if trace == Id::ZERO {
                        across
                    } else {
                        discriminant
                    },
                );
                let sum = self.graph.add(trace, root);
                if trace == Id::ZERO {
                    root
                } else {
                    self.graph.div(sum, two)
                }
            }
            _ => return None,
        };
        Some(self.tidy(radius))
    }

    /// Judged at other parameters, since proportions that hold only at these would give a formula
    /// that misleads.
    fn is_proportional(&self, matrix: &[Vec<Id>], group: &[usize]) -> bool {
        let params: Vec<f64> = self
            .params
            .iter()
            .enumerate()
            .map(|(i, p)| p * (1.0 + 0.1 * ((i + 1) as f64).sin()) + OFF_ZERO)
            .collect();
        let first = group[0];
        let at = |i: usize, j: usize| {
            self.graph
                .evaluate(&[matrix[i][j]], 0.0, self.state, &params)[0]
        };
        group.iter().all(|&i| {
            group.iter().all(|&j| {
                (at(i, j) * at(first, first) / (at(i, first) * at(first, j)) - 1.0).abs()
                    < SAME_RATIO
            })
        })
    }
}
