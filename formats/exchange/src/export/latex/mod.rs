//! The equations, the Jacobian and the tables of values, as a document whose parts can be pasted
//! into a paper.

mod math;
mod text;

use modelc_compiler::symbolic::{Form, Id, Tidier};
use modelc_compiler::system::Trigger;
use modelc_compiler::{Kind, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use self::math::{Writer, number};
use self::text::{escape, symbol, verbatim};
use crate::export::parts::shared_parts;
use crate::export::subject::Subject;

/// Characters of a formula that fit a line.
const LINE: usize = 64;

/// A repeated part of a formula gets a symbol of its own above this many nodes.
const LARGEST_REPEAT: usize = 40;

const PREAMBLE: &str = r##"\documentclass{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,iftex,longtable}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \newcommand{\unicodechar}[1]{{[U+#1]}}
\else
  \newcommand{\unicodechar}[1]{\symbol{"#1}}
\fi
\allowdisplaybreaks

\begin{document}
"##;

pub fn write(subject: &Subject) -> String {
    let checked = subject.model;
    let mut graph = checked.system.graph.clone();
    let system = &checked.system;
    let n = checked.variables.len();
    let rows = graph.jacobian(&system.rates, Form::Textbook);
    let mut names = checked.formula_names();
    let exact: Vec<Id> = system
        .rates
        .iter()
        .copied()
        .chain(rows.iter().flatten().map(|entry| entry.1))
        .collect();
    let tidied = Tidier::new(&mut graph, names.keys().copied()).tidy(&exact);
    let places = rows
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.iter().map(move |entry| (i, entry.0)));
    let entries: Vec<((usize, usize), Id)> = places
        .zip(tidied[n..].iter().copied())
        .filter(|entry| entry.1 != Id::ZERO)
        .collect();

    let symbols = symbols(checked.symbols());
    names
        .values_mut()
        .for_each(|name| *name = symbols[name.as_str()].clone());
    // An input series is named, and not spelt out.
    let formulas = || {
        checked
            .formulas
            .iter()
            .filter(|formula| formula.kind != Kind::Input)
    };
    let roots = [
        tidied.clone(),
        formulas().map(|formula| formula.expr).collect(),
        system.event_formulas(),
    ]
    .concat();
    let inputs: FxHashSet<Id> = graph
        .reachable(
            &checked
                .inputs
                .iter()
                .map(|input| input.expr)
                .collect::<Vec<_>>(),
        )
        .into_iter()
        .collect();
    let is_in_input = |id: &Id| graph.uses_time(*id) && inputs.contains(id);
    let parts = shared_parts(
        &graph,
        &roots,
        |id| names.contains_key(&id) || is_in_input(&id),
        LARGEST_REPEAT,
    );
    names.extend(
        parts
            .iter()
            .zip(1..)
            .map(|(&id, k)| (id, format!(r"\mathcal{{P}}_{{{k}}}"))),
    );
    let math = Writer {
        graph: &graph,
        names,
    };

    let variable = |i: usize| &symbols[checked.variables[i].name.as_str()];
    let mut text = format!("{PREAMBLE}\n\\section*{{{}}}\n", escape(&subject.title));
    let rates = (0..n).map(|i| {
        (
            format!(r"\frac{{d{}}}{{dt}}", variable(i)),
            math.lines(tidied[i], false, LINE),
        )
    });
    text += &aligned("\n\\subsection*{Equations}\n", "align", rates);
    let named = formulas().map(|formula| (symbols[formula.name.as_str()].clone(), formula.expr));
    let named = named.chain(parts.iter().map(|id| (math.names[id].clone(), *id)));
    text += &aligned(
        "where\n",
        "align*",
        named.map(|(name, id)| (name, math.lines(id, true, LINE))),
    );
    text += &events(subject, &math);
    text += &jacobian(&entries, n, &math, &variable);

    let (params, starts) = (
        subject.params.iter().copied(),
        subject.starts.iter().copied(),
    );
    text += &table(
        "Parameters",
        checked
            .parameters
            .iter()
            .map(|parameter| &parameter.symbol)
            .zip(params),
        &symbols,
    );
    text += &table(
        "Initial values",
        checked.variables.iter().zip(starts),
        &symbols,
    );
    text + "\n\\end{document}\n"
}

/// Each name's symbol. Where two would look alike, as `beta` and `β` do, the second is set as it is
/// written.
fn symbols<'a>(all: impl Iterator<Item = &'a Symbol>) -> FxHashMap<&'a str, String> {
    let mut seen = FxHashSet::default();
    let distinct = |name: &'a str| {
        (
            name,
            Some(symbol(name))
                .filter(|set| seen.insert(set.clone()))
                .unwrap_or_else(|| verbatim(name)),
        )
    };
    all.map(|symbol| symbol.name.as_str())
        .map(distinct)
        .collect()
}

fn aligned(
    heading: &str,
    environment: &str,
    equations: impl Iterator<Item = (String, Vec<String>)>,
) -> String {
    let row = |(left, lines): (String, Vec<String>)| {
        format!("  {left} &= {}", lines.join(" \\notag \\\\\n    &\\quad"))
    };
    match equations
        .map(row)
        .collect::<Vec<_>>()
        .join(" \\\\\n")
        .as_str()
    {
        "" => String::new(),
        rows => format!("{heading}\\begin{{{environment}}}\n{rows}\n\\end{{{environment}}}\n"),
    }
}

fn events(subject: &Subject, math: &Writer) -> String {
    let checked = subject.model;
    let mut items = String::new();
    for (event, info) in checked.system.events.iter().zip(&checked.events) {
        let trigger = match event.trigger {
            Trigger::At { time, every: None } => format!("at $t = {}$", math.value(time)),
            Trigger::At {
                time,
                every: Some(every),
            } => {
                format!(
                    "at $t = {}$ and then every ${}$",
                    math.value(time),
                    math.value(every)
                )
            }
            Trigger::When(condition) => format!("when ${}$", math.value(condition)),
        };
        let assignment = |&(target, value)| {
            format!(
                r"${} \leftarrow {}$",
                math.value(checked.target(target).expr),
                math.value(value)
            )
        };
        let assignments: Vec<String> = event.assignments.iter().map(assignment).collect();
        items += &format!(
            "  \\item {}, {trigger}: {}\n",
            escape(&info.name),
            assignments.join(", ")
        );
    }
    if items.is_empty() {
        items
    } else {
        format!("\n\\subsection*{{Events}}\n\\begin{{itemize}}\n{items}\\end{{itemize}}\n")
    }
}

/// A matrix if that fits the page, and otherwise the entries that are not zero.
fn jacobian<'a>(
    entries: &[((usize, usize), Id)],
    n: usize,
    math: &Writer,
    variable: &impl Fn(usize) -> &'a String,
) -> String {
    const HEADING: &str = "\n\\subsection*{Jacobian}\n";
    const MOST_COLUMNS: usize = 10;
    let width = |j: usize| {
        entries
            .iter()
            .filter(|entry| entry.0.1 == j)
            .map(|entry| math.width(entry.1))
            .max()
            .unwrap_or(1)
            + 2
    };
    if (1..=MOST_COLUMNS).contains(&n) && (0..n).map(width).sum::<usize>() <= LINE + LINE / 4 {
        let entry = |place| {
            entries
                .iter()
                .find(|entry| entry.0 == place)
                .map_or("0".to_string(), |entry| math.value(entry.1))
        };
        let rows: Vec<String> = (0..n)
            .map(|i| {
                (0..n)
                    .map(|j| entry((i, j)))
                    .collect::<Vec<_>>()
                    .join(" & ")
            })
            .collect();
        return format!(
            "{HEADING}\\[\nJ = \\begin{{pmatrix}}\n  {}\n\\end{{pmatrix}}\n\\]\n",
            rows.join(" \\\\[1ex]\n  ")
        );
    }
    let entry = |&((i, j), id): &((usize, usize), Id)| {
        (
            format!(
                r"\frac{{\partial \dot{{{}}}}}{{\partial {}}}",
                variable(i),
                variable(j)
            ),
            math.lines(id, false, LINE),
        )
    };
    aligned(
        &format!("{HEADING}The entries that are not zero:\n"),
        "align*",
        entries.iter().map(entry),
    )
}

fn table<'a>(
    heading: &str,
    rows: impl Iterator<Item = (&'a Symbol, f64)>,
    symbols: &FxHashMap<&str, String>,
) -> String {
    let row = |(symbol, value): (&Symbol, f64)| {
        let meaning = escape(symbol.description.as_deref().unwrap_or_default());
        let rounded = format!("{value:.9e}").parse();
        format!(
            "  ${}$ & ${}$ & {meaning} \\\\\n",
            symbols[symbol.name.as_str()],
            number(rounded.unwrap_or(value))
        )
    };
    match rows.map(row).collect::<String>().as_str() {
        "" => String::new(),
        rows => format!(
            "\n\\subsection*{{{heading}}}\n\\begin{{longtable}}{{llp{{0.6\\textwidth}}}}\n  \
             \\hline\n  Symbol & Value & Meaning \\\\\n  \\hline\n{rows}  \
             \\hline\n\\end{{longtable}}\n"
        ),
    }
}
