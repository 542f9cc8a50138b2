//! The totals of arrays, which stand for them where there are too many values to read one by one.

use modelc_compiler::symbolic::Id;
use modelc_compiler::{Kind, Symbol};

use super::Model;
use crate::report::overview::arrays;

fn total_name(array: &str) -> String {
    format!("sum({array})")
}

impl Model {
    /// The model with a value `sum(S)` for each array of compartments or flows.
    pub(crate) fn with_totals(&self) -> Model {
        let adds_up = |symbol: &&Symbol| matches!(symbol.kind, Kind::Compartment | Kind::Flow);
        let mut arrays = arrays(&self.checked().symbols().filter(adds_up).collect::<Vec<_>>());
        arrays.retain(|_, elements| elements.len() > 1);
        if arrays.is_empty() || !self.checked().totals.is_empty() {
            return self.clone();
        }
        let mut checked = self.checked().clone();
        for (array, elements) in arrays {
            let expr = checked.system.graph.sum(
                &elements
                    .iter()
                    .map(|element| element.expr)
                    .collect::<Vec<Id>>(),
            );
            checked.totals.push(Symbol {
                name: total_name(&array),
                expr,
                ..elements[0].clone()
            });
        }
        self.with_values(checked)
    }

    /// The columns, with each whole array replaced by its total where `with_totals` has given it
    /// one.
    pub(crate) fn condensed<'a>(&'a self, columns: &[&'a Symbol]) -> Vec<&'a Symbol> {
        let condense = |(array, elements): (String, Vec<&'a Symbol>)| {
            let total = self
                .checked()
                .totals
                .iter()
                .find(|total| total.name == total_name(&array));
            total
                .filter(|_| self.checked().find(&array).len() == elements.len())
                .map_or(elements, |total| vec![total])
        };
        let mut groups: Vec<Vec<&Symbol>> = arrays(columns).into_iter().map(condense).collect();
        // Otherwise one long array would push the rest off the page.
        groups.sort_by_key(|group| group.len() > 1);
        groups.concat()
    }
}
