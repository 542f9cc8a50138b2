//! The flow diagram, in Graphviz's language.

use indexmap::IndexSet;
use modelc_compiler::symbolic::Id;
use modelc_compiler::{Flow, Kind, Symbol};

use crate::export::subject::Subject;
use modelc_compiler::diagnostic::printable;

/// With more variables than this, each array is drawn as one.
const MOST_NODES: usize = 30;

/// A longer rate is left out of its arrow's label.
const LONGEST_RATE: usize = 40;

const STYLE: &str = r##"  rankdir=LR; labelloc=t; fontname="Helvetica"
  node [fontname="Helvetica", shape=box, style="rounded,filled", fillcolor="#e3eef7"]
  edge [fontname="Helvetica", fontsize=10]
"##;

struct Diagram<'a> {
    model: &'a modelc_compiler::Model,
    is_folded: bool,
    lines: IndexSet<String>,
}

pub fn write(subject: &Subject) -> String {
    let checked = subject.model;
    let mut diagram = Diagram {
        model: checked,
        is_folded: checked.variables.len() > MOST_NODES,
        lines: IndexSet::new(),
    };
    for variable in &checked.variables {
        let name = diagram.name(variable);
        let label = quoted(
            &[name]
                .into_iter()
                .chain(variable.description.as_deref())
                .collect::<Vec<_>>(),
        );
        let shape = if variable.kind == Kind::State {
            ", shape=ellipse"
        } else {
            ""
        };
        diagram
            .lines
            .insert(format!("{} [label={label}{shape}]", quoted(&[name])));
    }
    let rates: Vec<Id> = checked
        .flows
        .iter()
        .map(|flow| flow.symbol.expr)
        .filter(|_| !diagram.is_folded)
        .collect();
    let mut rates = rates.into_iter().map(|rate| checked.quote(rate));
    checked.flows.iter().for_each(|flow| {
        diagram.flow(flow, rates.next().filter(|rate| rate.len() <= LONGEST_RATE))
    });
    for (i, written) in checked.written.iter().enumerate() {
        for j in written
            .iter()
            .flat_map(|written| checked.system.graph.variables(&[written.0]))
            .filter(|&j| j != i)
        {
            diagram.lines.insert(format!(
                "{} -> {} [style=dashed, arrowhead=open]",
                diagram.node(j),
                diagram.node(i)
            ));
        }
    }
    let lines: String = diagram
        .lines
        .iter()
        .map(|line| format!("  {line}\n"))
        .collect();
    format!(
        "digraph {} {{\n  label={}\n{STYLE}\n{lines}}}\n",
        quoted(&[subject.name]),
        quoted(&[&subject.title])
    )
}

impl Diagram<'_> {
    fn name<'s>(&self, symbol: &'s Symbol) -> &'s str {
        if self.is_folded {
            symbol.array()
        } else {
            &symbol.name
        }
    }

    fn node(&self, variable: usize) -> String {
        quoted(&[self.name(&self.model.variables[variable])])
    }

    /// One arrow where that will do, and otherwise arrows through a junction.
    fn flow(&mut self, flow: &Flow, rate: Option<String>) {
        let name = self.name(&flow.symbol);
        let label = quoted(
            &[name]
                .into_iter()
                .chain(rate.as_deref())
                .collect::<Vec<_>>(),
        );
        let junction = quoted(&[&format!("flow {name}")]);
        let [from, to] = &flow.sides;
        if flow
            .sides
            .iter()
            .all(|side| matches!(side[..], [] | [(_, Id::ONE)]))
        {
            let [tail, head] = [from, to].map(|side| {
                side.first()
                    .map_or(junction.clone(), |share| self.node(share.0))
            });
            self.lines.extend(
                (from.is_empty() || to.is_empty())
                    .then(|| format!("{junction} [shape=point, style=invis]")),
            );
            self.lines
                .insert(format!("{tail} -> {head} [label={label}]"));
            return;
        }
        self.lines.insert(format!(
            "{junction} [label={label}, shape=plaintext, style=\"\", fontsize=10]"
        ));
        for (side, &(variable, coefficient)) in
            (0..2).flat_map(|side| flow.sides[side].iter().map(move |share| (side, share)))
        {
            let count = if coefficient == Id::ONE || self.is_folded {
                String::new()
            } else {
                self.model.quote(coefficient)
            };
            let node = self.node(variable);
            let count = quoted(&[&count]);
            self.lines.insert(match side {
                0 => format!(
                    "{node} -> {junction} [label={count}{}]",
                    if to.is_empty() {
                        ""
                    } else {
                        ", arrowhead=none"
                    }
                ),
                _ => format!("{junction} -> {node} [label={count}]"),
            });
        }
    }
}

/// Lines of text as one string. Graphviz reads entities and backslashes even there.
fn quoted(lines: &[&str]) -> String {
    let escape = |line: &&str| {
        printable(line)
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    };
    format!(
        "\"{}\"",
        lines.iter().map(escape).collect::<Vec<_>>().join("\\n")
    )
}
