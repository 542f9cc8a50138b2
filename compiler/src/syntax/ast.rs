//! The syntax tree: what was written, with nothing looked up yet.

use std::sync::{Arc, OnceLock};

use crate::loader::{Entry, TimeSeries};
use crate::source::Span;
use crate::symbolic::{Binary, Unary};

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Decl {
    Header(Header),
    Time(Arc<Time>),
    Index(Arc<Index>),
    Value(Arc<Value>),
    Function(Arc<Function>),
    Derivative(Arc<Assignment>),
    Event(Arc<Event>),
    Threshold(Arc<Threshold>),
    Observation(Arc<Observation>),
    Constraint(Arc<Constraint>),
    Variant(Arc<Variant>),
    Remove(Vec<Removal>),
    /// `p = EXPR`, in a patch.
    Set(Arc<Assignment>),
    /// What is left of a statement with a syntax error: the name, so that its uses are not errors
    /// too.
    Broken(Name),
}

#[derive(Clone, Debug)]
pub struct Header {
    pub name: Name,
    pub extends: Option<Name>,
    pub variant: Option<Name>,
    pub description: Option<String>,
}

#[derive(Debug)]
pub struct Time {
    pub from: Expr,
    pub to: Expr,
    pub step: Option<Expr>,
    /// The unit, for the axis of a plot.
    pub description: Option<String>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Index {
    pub name: Name,
    pub members: Members,
}

#[derive(Debug)]
pub enum Members {
    Labels(Vec<Name>),
    Range(Expr, Expr),
}

/// A declaration in the namespace of values.
#[derive(Debug)]
pub struct Value {
    pub name: Name,
    pub kind: Kind,
    pub binders: Vec<Binder>,
    /// The start, the value, the formula or the rate.
    pub expr: Expr,
    pub bounds: Option<[Expr; 2]>,
    /// What a flow takes from and gives to.
    pub sides: [Vec<Share>; 2],
    pub description: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Compartment,
    State,
    Parameter,
    Let,
    Output,
    Input,
    Flow,
}

impl Kind {
    pub fn noun(self) -> &'static str {
        match self {
            Kind::Compartment => "compartment",
            Kind::State => "state",
            Kind::Parameter => "parameter",
            Kind::Let => "formula",
            Kind::Output => "output",
            Kind::Input => "input",
            Kind::Flow => "flow",
        }
    }

    pub fn keyword(self) -> &'static str {
        match self {
            Kind::Parameter => "param",
            Kind::Let => "let",
            other => other.noun(),
        }
    }

    pub fn is_variable(self) -> bool {
        matches!(self, Kind::Compartment | Kind::State)
    }

    /// Whether it holds a number that a patch or an event can change.
    pub fn is_settable(self) -> bool {
        self.is_variable() || self == Kind::Parameter
    }
}

/// `2 B`, on one side of a flow.
#[derive(Debug)]
pub struct Share {
    pub coefficient: Option<Expr>,
    pub name: Name,
    pub subscripts: Vec<Expr>,
}

/// One place between the square brackets of a declaration or a sum: `age`, `a in age`, `j in 1..9`,
/// or, on the left of an assignment, one element.
#[derive(Debug)]
pub struct Binder {
    pub variable: Option<Name>,
    pub first: Expr,
    pub last: Option<Expr>,
}

#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub arguments: Vec<Name>,
    pub body: Expr,
}

#[derive(Debug)]
pub struct Assignment {
    pub name: Name,
    pub binders: Vec<Binder>,
    pub value: Expr,
    /// The left side.
    pub span: Span,
}

#[derive(Debug)]
pub struct Event {
    pub name: Name,
    pub binders: Vec<Binder>,
    pub trigger: Trigger,
    pub assignments: Vec<Assignment>,
    pub description: Option<String>,
}

#[derive(Debug)]
pub enum Trigger {
    At { time: Expr, every: Option<Expr> },
    When(Expr),
}

#[derive(Debug)]
pub struct Threshold {
    pub name: Name,
    /// The infected compartments, and the flows; each is a whole array or a part of one.
    pub lists: [Vec<(Name, Vec<Binder>)>; 2],
    pub description: Option<String>,
}

#[derive(Debug)]
pub struct Observation {
    pub column: Name,
    /// `None` for least squares.
    pub distribution: Option<Name>,
    pub arguments: Vec<Expr>,
}

#[derive(Debug)]
pub struct Constraint {
    pub name: Option<Name>,
    pub condition: Expr,
}

/// `linear("file.csv", "column")`.
#[derive(Debug)]
pub struct Input {
    /// Otherwise each value holds until the next.
    pub is_linear: bool,
    pub file: Name,
    pub column: Name,
    /// Set once the file has been read, with the time unit that its dates were put in.
    pub series: OnceLock<(TimeSeries, Option<String>)>,
}

/// `table("file.csv")` or `table("file.csv", "column")`.
#[derive(Debug)]
pub struct Table {
    pub file: Name,
    pub column: Option<Name>,
    /// Set once the file has been read, to `None` if that failed.
    pub rows: OnceLock<Option<Vec<Vec<Entry>>>>,
}

#[derive(Debug)]
pub struct Variant {
    pub name: Name,
    pub extends: Option<Name>,
    pub body: Vec<Decl>,
    pub description: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Removal {
    /// The keyword in `remove event NAME`.
    pub keyword: Option<Name>,
    pub name: Name,
    pub derivative: bool,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(f64),
    Reference(Name, Vec<Expr>),
    Call(Name, Vec<Expr>),
    Unary(Unary, Box<Expr>),
    /// Operators of one precedence, applied from the left. Flat, so that a long sum is not a deep
    /// tree.
    Chain(Box<Expr>, Vec<(Binary, Expr)>),
    /// Conditions with their values, and the final `else`.
    If(Vec<(Expr, Expr)>, Box<Expr>),
    Sum(Vec<Binder>, Box<Expr>),
    List(Vec<Expr>),
    Input(Box<Input>),
    Table(Box<Table>),
}

impl Expr {
    /// The name, if the expression is nothing else.
    pub fn as_name(&self) -> Option<&Name> {
        match &self.kind {
            ExprKind::Reference(name, subscripts) if subscripts.is_empty() => Some(name),
            _ => None,
        }
    }

    pub fn children(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Number(_) | ExprKind::Input(_) | ExprKind::Table(_) => Vec::new(),
            ExprKind::Reference(_, items) | ExprKind::Call(_, items) | ExprKind::List(items) => {
                items.iter().collect()
            }
            ExprKind::Unary(_, operand) => vec![operand],
            ExprKind::Chain(first, rest) => [&**first]
                .into_iter()
                .chain(rest.iter().map(|link| &link.1))
                .collect(),
            ExprKind::If(arms, otherwise) => arms
                .iter()
                .flat_map(|(c, value)| [c, value])
                .chain([&**otherwise])
                .collect(),
            ExprKind::Sum(binders, body) => binders
                .iter()
                .flat_map(Binder::bounds)
                .chain([&**body])
                .collect(),
        }
    }
}

impl Binder {
    pub fn bounds(&self) -> impl Iterator<Item = &Expr> {
        [&self.first].into_iter().chain(&self.last)
    }

    pub fn span(&self) -> Span {
        let start = self
            .variable
            .as_ref()
            .map_or(self.first.span, |name| name.span);
        start.to(self.last.as_ref().unwrap_or(&self.first).span)
    }
}

impl Value {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let shares = self
            .sides
            .iter()
            .flatten()
            .flat_map(|share| share.coefficient.iter().chain(&share.subscripts));
        [&self.expr]
            .into_iter()
            .chain(self.bounds.iter().flatten())
            .chain(shares)
    }
}

impl Time {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        [&self.from, &self.to].into_iter().chain(&self.step)
    }
}

impl Trigger {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Trigger::At { time, every } => [time].into_iter().chain(every).collect(),
            Trigger::When(condition) => vec![condition],
        }
    }
}

impl Decl {
    /// The formulas in the declaration that may use the model's values.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Decl::Time(time) => time.expressions().collect(),
            Decl::Value(value) => value.expressions().collect(),
            Decl::Derivative(assignment) | Decl::Set(assignment) => vec![&assignment.value],
            Decl::Event(event) => event
                .trigger
                .expressions()
                .into_iter()
                .chain(event.assignments.iter().map(|a| &a.value))
                .collect(),
            Decl::Observation(observation) => observation.arguments.iter().collect(),
            Decl::Constraint(constraint) => vec![&constraint.condition],
            Decl::Variant(variant) => variant.body.iter().flat_map(Decl::expressions).collect(),
            Decl::Threshold(_)
            | Decl::Header(_)
            | Decl::Index(_)
            | Decl::Function(_)
            | Decl::Remove(_)
            | Decl::Broken(_) => Vec::new(),
        }
    }
}
