//! The right-hand side and the Jacobian as a Rust module with no dependency.

use modelc_compiler::Diagnostic;
use modelc_compiler::symbolic::{Binary, Form, Graph, Id, Node, Unary};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::quote;
use rustc_hash::FxHashMap;

use crate::export::parts::shared_parts;
use crate::export::subject::Subject;
use crate::names::{Namespace, ascii};

/// Names that the module has a use for, and constructors that a `let` would take for patterns.
const RESERVED: &str = "t x p out select truth defined scale modulo factorial Some None Ok Err \
                        gen N_STATES N_PARAMS STATES PARAMS START VALUES";

/// How tightly an expression binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Sum,
    Product,
    Sign,
    Atom,
}

struct Writer<'a> {
    graph: &'a Graph,
    names: FxHashMap<Id, Ident>,
}

pub fn write(subject: &Subject) -> Result<String, Diagnostic> {
    let checked = subject.model;
    let mut graph = checked.system.graph.clone();
    let rates = &checked.system.rates;
    let rows = graph.jacobian(rates, Form::Numeric);
    let at = |i: usize| Literal::usize_unsuffixed(i);
    let rhs = body(
        subject,
        &graph,
        rates
            .iter()
            .enumerate()
            .map(|(i, &rate)| (i, None, rate))
            .collect(),
    );
    let entries = rows
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.iter().map(move |&(j, entry)| (i, Some(j), entry)));
    let jacobian = body(subject, &graph, entries.collect());

    let (values, starts) = (
        subject.params.iter().copied(),
        subject.starts.iter().copied(),
    );
    let states = checked
        .variables
        .iter()
        .map(|variable| variable.name.as_str())
        .collect::<Vec<_>>();
    let params = checked
        .parameters
        .iter()
        .map(|parameter| &parameter.symbol.name);
    let (n, m) = (at(states.len()), at(values.len()));
    let (values, starts) = (values.map(number), starts.map(number));
    let helpers = helpers(&format!("{rhs} {jacobian}"));
    let lints = quote!(#[allow(dead_code, unused_variables, non_snake_case, clippy::all)]);
    let tokens = quote! {
        pub const N_STATES: usize = #n;
        pub const N_PARAMS: usize = #m;
        /// The names of the variables, in the order of `x`.
        #lints pub const STATES: [&str; N_STATES] = [#(#states),*];
        /// The names of the parameters, in the order of `p`. A derived one is an entry of its own.
        #lints pub const PARAMS: [&str; N_PARAMS] = [#(#params),*];
        /// The spec's start.
        #lints pub const START: [f64; N_STATES] = [#(#starts),*];
        /// The spec's values of the parameters.
        #lints pub const VALUES: [f64; N_PARAMS] = [#(#values),*];
        /// The rate of change of each variable. Events are the caller's to apply.
        #lints pub fn rhs(t: f64, x: &[f64; N_STATES], p: &[f64; N_PARAMS], out: &mut [f64; N_STATES]) { #rhs }
        /// `out[i][j]` is the derivative of the rate of `i` with respect to the variable `j`.
        #lints pub fn jacobian(t: f64, x: &[f64; N_STATES], p: &[f64; N_PARAMS], out: &mut [[f64; N_STATES]; N_STATES]) {
            out.as_flattened_mut().fill(0.0);
            #jacobian
        }
        #(#helpers)*
    };
    let file = syn::parse2(tokens)
        .map_err(|error| Diagnostic::error(format!("the Rust export failed: {error}")))?;
    let code = prettyplease::unparse(&file)
        .replace("\n}\n", "\n}\n\n")
        .replace(";\n///", ";\n\n///");
    Ok(format!(
        "// The model `{}`, as exported by modelc.\n\n{}\n",
        subject.label,
        code.trim_end()
    ))
}

/// Statements that set each `out[i]` or `out[i][j]`.
fn body(subject: &Subject, graph: &Graph, results: Vec<(usize, Option<usize>, Id)>) -> TokenStream {
    let checked = subject.model;
    let roots = results.iter().map(|result| result.2).collect::<Vec<Id>>();
    let mut wanted = checked.formula_names();
    for flow in checked
        .flows
        .iter()
        .filter(|flow| graph[flow.symbol.expr].operands().count() > 0)
    {
        wanted
            .entry(flow.symbol.expr)
            .or_insert_with(|| flow.symbol.name.clone());
    }
    let parts = shared_parts(graph, &roots, |id| wanted.contains_key(&id), 2);
    wanted.extend(
        parts
            .into_iter()
            .zip(1..)
            .map(|(id, k)| (id, format!("v{k}"))),
    );

    let mut taken = Namespace::without(RESERVED.split(' '));
    let mut writer = Writer {
        graph,
        names: FxHashMap::default(),
    };
    let mut statements = TokenStream::new();
    for (id, name) in graph
        .reachable(&roots)
        .into_iter()
        .filter_map(|id| Some((id, ascii(wanted.get(&id)?))))
    {
        let is_keyword = syn::parse_str::<Ident>(&name).is_err();
        let name = Ident::new(
            &taken.fresh(&if is_keyword { name + "_" } else { name }),
            Span::call_site(),
        );
        let value = writer.operand(id, Level::Sum);
        statements.extend(quote!(let #name = #value;));
        writer.names.insert(id, name);
    }
    for (i, j, id) in results {
        let places = [i].into_iter().chain(j).map(Literal::usize_unsuffixed);
        let value = writer.operand(id, Level::Sum);
        statements.extend(quote!(out #([#places])* = #value;));
    }
    statements
}

impl Writer<'_> {
    fn operand(&self, id: Id, loosest: Level) -> TokenStream {
        let (level, tokens) = self.names.get(&id).map_or_else(
            || self.layout(self.graph[id]),
            |name| (Level::Atom, quote!(#name)),
        );
        if level < loosest {
            quote!((#tokens))
        } else {
            tokens
        }
    }

    fn layout(&self, node: Node) -> (Level, TokenStream) {
        let free = |id| self.operand(id, Level::Sum);
        let at = |i: u32| Literal::u32_unsuffixed(i);
        let tokens = match node {
            Node::Const(bits) => return (Level::Sign, number(f64::from_bits(bits))),
            Node::Time => quote!(t),
            Node::Var(i) | Node::Param(i) => {
                let i = at(i);
                if matches!(node, Node::Var(_)) {
                    quote!(x[#i])
                } else {
                    quote!(p[#i])
                }
            }
            Node::Unary(Unary::Neg, a) => {
                let a = self.operand(a, Level::Atom);
                return (Level::Sign, quote!(-#a));
            }
            Node::Unary(op, a) => unary(op, free(a)),
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let a = free(a);
                let b = self.operand(b, Level::Product);
                return (
                    Level::Sum,
                    if op == Binary::Add {
                        quote!(#a + #b)
                    } else {
                        quote!(#a - #b)
                    },
                );
            }
            Node::Binary(op @ (Binary::Mul | Binary::Div), a, b) => {
                let a = self.operand(a, Level::Product);
                let b = self.operand(b, Level::Sign);
                return (
                    Level::Product,
                    if op == Binary::Mul {
                        quote!(#a * #b)
                    } else {
                        quote!(#a / #b)
                    },
                );
            }
            Node::Binary(Binary::Pow, a, b)
                if let Some(n) = self
                    .graph
                    .value(b)
                    .filter(|n| (2.0..=16.0).contains(n) && n.fract() == 0.0) =>
            {
                let a = free(a);
                let n = at(n as u32);
                quote!(f64::powi(#a, #n))
            }
            Node::Binary(op, a, b) => binary(op, free(a), free(b)),
            Node::Lookup(..) => unreachable!("tables are written out before an export"),
            Node::Select(c, a, b) => {
                let [c, a, b] = [c, a, b].map(free);
                quote!(select(#c, #a, #b))
            }
        };
        (Level::Atom, tokens)
    }
}

fn unary(op: Unary, a: TokenStream) -> TokenStream {
    match op {
        Unary::Not => quote!(select(#a, 0.0, 1.0)),
        Unary::Sign => quote!(defined(#a, 0.0, |a, _| if a == 0.0 { 0.0 } else { a.signum() })),
        Unary::Factorial => quote!(factorial(#a)),
        Unary::Log => quote!(f64::ln(#a)),
        _ => {
            let name = Ident::new(op.function_name().unwrap_or("neg"), Span::call_site());
            quote!(f64::#name(#a))
        }
    }
}

fn binary(op: Binary, a: TokenStream, b: TokenStream) -> TokenStream {
    let test = match op {
        Binary::Scale => return quote!(scale(#a, #b)),
        Binary::Mod => return quote!(modulo(#a, #b)),
        Binary::Min => return quote!(defined(#a, #b, f64::min)),
        Binary::Max => return quote!(defined(#a, #b, f64::max)),
        Binary::And => return quote!(select(#a, select(#b, 1.0, 0.0), 0.0)),
        Binary::Or => return quote!(select(#a, 1.0, select(#b, 1.0, 0.0))),
        Binary::Less => quote!(lt),
        Binary::LessEq => quote!(le),
        Binary::Greater => quote!(gt),
        Binary::GreaterEq => quote!(ge),
        Binary::Equal => quote!(eq),
        Binary::NotEqual => quote!(ne),
        Binary::Pow | Binary::Add | Binary::Sub | Binary::Mul | Binary::Div => {
            return quote!(f64::powf(#a, #b));
        }
    };
    quote!(truth(#a, #b, f64::#test))
}

/// The functions that `code` calls. Like the spec's operators, they let no NaN hide.
fn helpers(code: &str) -> Vec<TokenStream> {
    let all = [
        (
            "select",
            quote!((test: f64, yes: f64, no: f64) -> f64 { if test == 0.0 { no } else if test.is_nan() { test } else { yes } }),
        ),
        (
            "truth",
            quote!((a: f64, b: f64, test: fn(&f64, &f64) -> bool) -> f64 { if a.is_nan() || b.is_nan() { f64::NAN } else { f64::from(u8::from(test(&a, &b))) } }),
        ),
        (
            "defined",
            quote!((a: f64, b: f64, f: fn(f64, f64) -> f64) -> f64 { if a.is_nan() || b.is_nan() { f64::NAN } else { f(a, b) } }),
        ),
        (
            "scale",
            quote!((a: f64, b: f64) -> f64 { if a == 0.0 { 0.0 } else { a * b } }),
        ),
        (
            "modulo",
            quote!((a: f64, b: f64) -> f64 { a - b * (a / b).floor() }),
        ),
        (
            "factorial",
            quote!((n: f64) -> f64 { if n >= 0.0 && n == n.floor() { (1..=n.min(171.0) as u32).map(f64::from).product() } else { f64::NAN } }),
        ),
    ];
    let define = |(name, rest): (&str, TokenStream)| {
        let name = Ident::new(name, Span::call_site());
        quote!(fn #name #rest)
    };
    all.into_iter()
        .filter(|(name, _)| code.contains(&format!("{name} (")))
        .map(define)
        .collect()
}

fn number(value: f64) -> TokenStream {
    let size = match value.abs() {
        _ if value.is_nan() => return quote!(f64::NAN),
        f64::INFINITY => quote!(f64::INFINITY),
        size => format!("{size:?}").parse().unwrap_or_default(),
    };
    if value < 0.0 { quote!(-#size) } else { size }
}
