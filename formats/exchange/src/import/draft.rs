//! The text of a spec as it is put together.

use std::collections::{BTreeSet, HashMap};

use indexmap::IndexSet;
use modelc_compiler::symbolic::{Binary, Unary};
use modelc_compiler::to_name;

use super::formula::{Context, Formula, Op};
use crate::names::Namespace;
use modelc_compiler::diagnostic::printable;

/// Functions that other formats have built in, and a spec defines for itself.
const HELPERS: [(&str, &str); 5] = [
    (
        "atan2",
        "(y, x) = if x > 0 then atan(y / x) else if y == 0 then pi * (x < 0) else sign(y) * pi / \
         2 - atan(x / y)",
    ),
    ("quotient", "(a, b) = sign(a / b) * floor(abs(a / b))"),
    ("rem", "(a, b) = a - b * sign(a / b) * floor(abs(a / b))"),
    ("xor", "(a, b) = (a != 0) != (b != 0)"),
    (
        "xpp_mod",
        "(a, b) = if b > 0 or a >= 0 or mod(a, b) == 0 then mod(a, abs(b)) else mod(a, b) + b",
    ),
];

/// The prelude's functions that an importer calls.
const RECIPROCALS: [&str; 6] = ["sec", "csc", "cot", "sech", "csch", "coth"];

/// The function of the language that has this name and one argument.
pub fn unary_function(name: &str) -> Option<&'static str> {
    Unary::FUNCTIONS
        .iter()
        .map(|entry| entry.0)
        .chain(RECIPROCALS)
        .find(|&known| known == name)
}

/// The names that a model's own function may take without hiding one that the importer calls.
pub fn function_names() -> Namespace {
    let unary = Unary::FUNCTIONS.map(|entry| entry.0);
    let binary = Binary::FUNCTIONS.map(|entry| entry.0);
    Namespace::without(
        unary
            .into_iter()
            .chain(binary)
            .chain(RECIPROCALS)
            .chain(HELPERS.map(|helper| helper.0)),
    )
}

pub struct Function {
    pub name: String,
    pub arguments: Vec<String>,
    /// It may use the model's values and the time.
    pub body: Formula,
    pub description: Option<String>,
}

#[derive(Default)]
pub struct Draft {
    text: String,
    /// A spec's function sees its arguments alone, so whatever else one uses is passed to it.
    hidden: HashMap<String, Vec<Formula>>,
    helpers: BTreeSet<&'static str>,
    /// While a function is written: its arguments, and what it calls the time.
    arguments: Vec<String>,
    time: Option<String>,
}

impl Draft {
    pub fn new(functions: &[Function]) -> Self {
        let mut draft = Self::default();
        // Each round follows calls one function further.
        loop {
            let mut has_grown = false;
            for function in functions {
                let used = draft.inputs(&function.body);
                has_grown |= used.len() > draft.hidden_arguments(&function.name).len();
                draft.hidden.insert(function.name.clone(), used);
            }
            if !has_grown {
                return draft;
            }
        }
    }

    /// The values that a formula uses, through functions too, and then the time if it uses that.
    fn inputs(&self, formula: &Formula) -> Vec<Formula> {
        let mut names = IndexSet::new();
        let mut has_time = false;
        for part in formula.parts() {
            let hidden = if let Formula::Apply(Op::Call(name), _) = part {
                self.hidden_arguments(name)
            } else {
                &[]
            };
            for leaf in hidden.iter().chain([part]) {
                has_time |= *leaf == Formula::Time;
                if let Formula::Name(name) = leaf {
                    names.insert(name.as_str());
                }
            }
        }
        names
            .into_iter()
            .map(Formula::name)
            .chain(has_time.then_some(Formula::Time))
            .collect()
    }

    pub fn names(&self, formula: &Formula) -> Vec<String> {
        self.inputs(formula)
            .into_iter()
            .filter_map(|leaf| {
                if let Formula::Name(name) = leaf {
                    Some(name)
                } else {
                    None
                }
            })
            .collect()
    }

    pub fn uses_time(&self, formula: &Formula) -> bool {
        self.inputs(formula).last() == Some(&Formula::Time)
    }

    pub fn formula(&mut self, formula: &Formula) -> String {
        for part in formula.parts() {
            if let Formula::Apply(Op::Builtin(name), _) = part {
                self.helpers.insert(name);
            }
        }
        formula.text(self)
    }

    pub fn line(&mut self, declaration: &str, description: Option<&str>) {
        self.text += &format!("{declaration}{}\n", described(description));
    }

    pub fn declare(
        &mut self,
        keyword: &str,
        name: &str,
        formula: &Formula,
        description: Option<&str>,
    ) {
        let formula = self.formula(formula);
        self.line(&format!("{keyword} {name} = {formula}"), description);
    }

    pub fn derivative(&mut self, name: &str, formula: &Formula) {
        let formula = self.formula(formula);
        self.line(&format!("{name}' = {formula}"), None);
    }

    /// An event or a variant.
    pub fn block(
        &mut self,
        head: &str,
        description: Option<&str>,
        assignments: &[(String, Formula)],
    ) {
        const WIDEST: usize = 100;
        let lines: Vec<String> = assignments
            .iter()
            .map(|(name, value)| format!("{name} = {}", self.formula(value)))
            .collect();
        let head = format!("{head}{}", described(description));
        let flat = format!("{head} {{ {} }}", lines.join("; "));
        self.line(
            &if flat.len() <= WIDEST {
                flat
            } else {
                format!("{head} {{\n  {}\n}}", lines.join("\n  "))
            },
            None,
        );
    }

    pub fn function(&mut self, function: &Function) {
        let hidden = self.hidden_arguments(&function.name).to_vec();
        let mut names = Namespace::without(
            hidden
                .iter()
                .chain([&Formula::Pi])
                .map(|leaf| leaf.text(self)),
        );
        self.arguments = function
            .arguments
            .iter()
            .map(|argument| names.fresh(&to_name(argument)))
            .collect();
        self.time = Some(names.fresh("time"));
        let all: Vec<String> = self
            .arguments
            .iter()
            .cloned()
            .chain(hidden.iter().map(|leaf| leaf.text(self)))
            .collect();
        let head = format!("{}({})", function.name, all.join(", "));
        self.declare("fn", &head, &function.body, function.description.as_deref());
        self.time = None;
    }

    pub fn comment(&mut self, text: &str) {
        self.line(format!("# {}", printable(text)).trim_end(), None);
    }

    /// Leaves one blank line before whatever comes next.
    pub fn gap(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    pub fn finish(mut self) -> String {
        self.gap();
        for (name, definition) in HELPERS
            .iter()
            .filter(|helper| self.helpers.contains(helper.0))
        {
            self.text += &format!("fn {name}{definition}\n");
        }
        self.text.trim_end().to_string() + "\n"
    }
}

impl Context for Draft {
    fn leaf(&self, leaf: &Formula) -> &str {
        match leaf {
            Formula::Argument(k) => &self.arguments[*k],
            Formula::Pi => "pi",
            _ => self.time.as_deref().unwrap_or("t"),
        }
    }

    fn hidden_arguments(&self, function: &str) -> &[Formula] {
        self.hidden.get(function).map_or(&[], Vec::as_slice)
    }
}

fn described(description: Option<&str>) -> String {
    description.map_or(String::new(), |text| format!("  {}", quoted(text)))
}

/// Any text as a string of the spec language.
pub fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        printable(text).replace('\\', "\\\\").replace('"', "\\\"")
    )
}
