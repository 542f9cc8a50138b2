//! Indices and subscripts: what they range over, and the elements of arrays that they pick.

use super::Lowerer;
use super::dimension::{Dimension, Member, members_of, position_of, same_kind};
use crate::diagnostic::{Diagnostic, count};
use crate::source::Span;
use crate::symbolic::{Binary, Id};
use crate::syntax::ast::{Assignment, Binder, Expr, ExprKind, Function, Members, Name};

/// Whole numbers are exact in a float well beyond this, and sums of two cannot overflow.
const LARGEST_POSITION: f64 = 1e15;

#[derive(Clone, Copy)]
pub enum Binding<'a> {
    Value(Id),
    Member(Member<'a>),
}

/// The arguments and index variables that a formula can see, innermost last.
#[derive(Default)]
pub struct Scope<'a> {
    bindings: Vec<(&'a str, Binding<'a>)>,
    pub in_function: bool,
}

impl<'a> Scope<'a> {
    pub fn of_function(function: &'a Function, arguments: &[Id]) -> Self {
        let names = function.arguments.iter().map(|name| name.text.as_str());
        Self {
            bindings: names
                .zip(arguments.iter().map(|&value| Binding::Value(value)))
                .collect(),
            in_function: true,
        }
    }

    pub fn get(&self, name: &str) -> Option<Binding<'a>> {
        self.bindings
            .iter()
            .rev()
            .find(|binding| binding.0 == name)
            .map(|binding| binding.1)
    }
}

type Visit<'v, 'a> = dyn FnMut(&mut Lowerer<'a>, &mut Scope<'a>, &[Member<'a>]) + 'v;

impl<'a> Lowerer<'a> {
    pub(super) fn declare_indices(&mut self) {
        for (name, index) in &self.decls.indices {
            let dimension = match &index.members {
                Members::Range(first, last) => self.range(first, last, &mut Scope::default()),
                Members::Labels(labels) => {
                    let mut seen = rustc_hash::FxHashSet::default();
                    if let Some(twice) = labels.iter().find(|label| !seen.insert(&label.text)) {
                        self.fail(
                            Diagnostic::error(format!("`{}` is in this index twice", twice.text))
                                .at(twice.span),
                        );
                    }
                    Some(Dimension {
                        labels: Some(labels),
                        first: 1,
                        last: labels.len() as i64,
                    })
                }
            };
            if dimension.is_some_and(|dimension| dimension.len() == 0) {
                self.fail(
                    Diagnostic::error(format!("the index `{name}` has no members"))
                        .at(index.name.span),
                );
            }
            self.indices
                .insert(name, dimension.unwrap_or(Dimension::EMPTY));
        }
    }

    pub(super) fn declared_dimensions(&mut self, binders: &'a [Binder]) -> Vec<Dimension<'a>> {
        let dimension = |binder: &'a Binder| {
            if binder.last.is_none() && binder.index(self.decls, |_| false).is_none() {
                let error = Diagnostic::error("an array is declared over an index or a range");
                self.fail(error.label(
                    binder.first.span,
                    "write the name of an index, or a range such as `1..10`",
                ));
                return Dimension::EMPTY;
            }
            self.dimension(binder, None, &mut Scope::default())
        };
        binders.iter().map(dimension).collect()
    }

    /// What a binder ranges over. In `context`, the dimension of an array, it may also be one
    /// member.
    fn dimension(
        &mut self,
        binder: &'a Binder,
        context: Option<Dimension<'a>>,
        scope: &mut Scope<'a>,
    ) -> Dimension<'a> {
        let found = match (
            binder.index(self.decls, |name| scope.get(name).is_some()),
            &binder.last,
        ) {
            (Some(index), _) => self
                .indices
                .get(index.name.text.as_str())
                .copied()
                .or_else(|| {
                    self.fail(
                        Diagnostic::error("the size of an index cannot range over a later one")
                            .at(binder.span()),
                    );
                    None
                }),
            (None, Some(last)) => self.range(&binder.first, last, scope),
            (None, None) if binder.variable.is_some() || context.is_none() => {
                self.fail(
                    Diagnostic::error("expected an index or a range such as `1..10`")
                        .at(binder.first.span),
                );
                None
            }
            (None, None) => (self.member(
                &binder.first,
                context.and_then(|context| context.labels),
                scope,
            ))
            .map(|member| Dimension {
                labels: member.labels,
                first: member.position,
                last: member.position,
            }),
        };
        found.unwrap_or(Dimension::EMPTY)
    }

    fn range(
        &mut self,
        first: &'a Expr,
        last: &'a Expr,
        scope: &mut Scope<'a>,
    ) -> Option<Dimension<'a>> {
        let low = self.member(first, None, scope)?;
        let high = self.member(last, low.labels, scope)?;
        if !same_kind(low, high) {
            self.fail(
                Diagnostic::error("the ends of this range are members of different indices")
                    .at(first.span.to(last.span)),
            );
            return None;
        }
        Some(Dimension {
            labels: low.labels.or(high.labels),
            first: low.position,
            last: high.position,
        })
    }

    /// A label, an index variable, or a whole number computed from those.
    fn member(
        &mut self,
        expr: &'a Expr,
        among: Option<&'a [Name]>,
        scope: &mut Scope<'a>,
    ) -> Option<Member<'a>> {
        if let Some(name) = expr.as_name() {
            let is_label = among.is_some_and(|labels| position_of(labels, &name.text).is_some());
            match scope.get(&name.text) {
                Some(Binding::Member(member)) => return Some(member),
                None if is_label || !self.decls.values.contains_key(&name.text) => {
                    return self.label(name, among);
                }
                _ => {}
            }
        }
        let value = self.expr(expr, scope);
        let problem = match self.graph.value(value) {
            Some(x) if x.fract() == 0.0 && x.abs() < LARGEST_POSITION => {
                return Some(Member {
                    labels: labels_in(expr, scope),
                    position: x as i64,
                });
            }
            Some(x) if x.is_nan() && !self.errors.is_empty() => return None,
            Some(x) => format!("this is {x}"),
            None => {
                "this depends on a parameter or a variable, which can change after the model is \
                 compiled"
                    .to_string()
            }
        };
        self.fail(
            Diagnostic::error("a subscript must be a whole number or a member of an index")
                .label(expr.span, problem),
        );
        None
    }

    /// The member called `name`, in `among` if it is there.
    pub(super) fn label(&mut self, name: &Name, among: Option<&'a [Name]>) -> Option<Member<'a>> {
        let within = |labels: &'a [Name]| {
            position_of(labels, &name.text).map(|position| Member {
                labels: Some(labels),
                position,
            })
        };
        if let Some(member) = among.and_then(within) {
            return Some(member);
        }
        let all = self
            .decls
            .indices
            .keys()
            .filter_map(|index| self.indices.get(index.as_str())?.labels);
        let found: Vec<Member> = all.filter_map(within).collect();
        if among.is_none()
            && found
                .iter()
                .any(|member| member.position != found[0].position)
        {
            self.fail(
                Diagnostic::error(format!(
                    "`{}` is a member of more than one index",
                    name.text
                ))
                .at(name.span),
            );
        }
        found.first().copied()
    }

    /// Members of an index with labels compare by label, since two indices may number them
    /// differently.
    pub(super) fn comparison(
        &mut self,
        op: Binary,
        left: &'a Expr,
        right: &'a Expr,
        scope: &mut Scope<'a>,
    ) -> Id {
        let bound = |expr: &Expr| match scope.get(&expr.as_name()?.text)? {
            Binding::Member(member) => member.labels,
            Binding::Value(_) => None,
        };
        let Some(labels) = bound(left)
            .or(bound(right))
            .filter(|_| left.as_name().is_some() && right.as_name().is_some())
        else {
            let (a, b) = (self.expr(left, scope), self.expr(right, scope));
            return self.graph.binary(op, a, b);
        };
        let (Some(a), Some(b)) = (
            self.member(left, Some(labels), scope),
            self.member(right, Some(labels), scope),
        ) else {
            return Id::NAN;
        };
        match op {
            _ if same_kind(a, b) => self
                .graph
                .constant(op.apply(a.position as f64, b.position as f64)),
            Binary::Equal | Binary::NotEqual => self
                .graph
                .constant(op.apply(f64::from(a.label() != b.label()), 0.0)),
            _ => self.fail(
                Diagnostic::error("members of different indices have no order")
                    .at(left.span.to(right.span)),
            ),
        }
    }

    /// Calls `visit` for each combination of members, with the binders' variables in scope.
    pub(super) fn for_each_member(
        &mut self,
        binders: &'a [Binder],
        scope: &mut Scope<'a>,
        visit: &mut Visit<'_, 'a>,
    ) {
        self.combinations(binders, &[], &mut Vec::new(), scope, visit);
    }

    fn combinations(
        &mut self,
        binders: &'a [Binder],
        context: &[Dimension<'a>],
        members: &mut Vec<Member<'a>>,
        scope: &mut Scope<'a>,
        visit: &mut Visit<'_, 'a>,
    ) {
        let Some(binder) = binders.get(members.len()) else {
            return visit(self, scope, members);
        };
        let dimension = self.dimension(binder, context.get(members.len()).copied(), scope);
        if !self.spend(dimension.len(), binder.span()) {
            return;
        }
        for offset in 0..dimension.len() {
            let outer = scope.bindings.len();
            self.bind(binder, dimension.member(offset), scope);
            members.push(dimension.member(offset));
            stacker::maybe_grow(128 << 10, 4 << 20, || {
                self.combinations(binders, context, members, scope, visit)
            });
            members.pop();
            scope.bindings.truncate(outer);
        }
    }

    /// Without a variable of its own, a binder lends the name of its index.
    fn bind(&self, binder: &'a Binder, member: Member<'a>, scope: &mut Scope<'a>) {
        let index = binder
            .index(self.decls, |name| scope.get(name).is_some())
            .map(|index| &index.name);
        let name = binder
            .variable
            .as_ref()
            .or(index.filter(|name| !self.decls.values.contains_key(&name.text)));
        scope
            .bindings
            .extend(name.map(|name| (name.text.as_str(), Binding::Member(member))));
    }

    /// The scope in which one element of an array is defined, and the members that pick it.
    pub(super) fn scope_of(&self, array: usize, element: usize) -> (Scope<'a>, Vec<Member<'a>>) {
        let members = members_of(&self.arrays[array].dimensions, element);
        let mut scope = Scope::default();
        for (binder, &member) in self.arrays[array].source.decl.binders.iter().zip(&members) {
            self.bind(binder, member, &mut scope);
        }
        (scope, members)
    }

    pub(super) fn declared_value(&mut self, array: usize, element: usize) -> Id {
        let (mut scope, members) = self.scope_of(array, element);
        let dimensions = self.arrays[array].dimensions.clone();
        self.entry(
            &self.arrays[array].source.decl.expr,
            &dimensions,
            &members,
            &mut scope,
        )
    }

    /// One element of a value that may be written as lists, a level for each dimension, or be a
    /// table.
    fn entry(
        &mut self,
        mut expr: &'a Expr,
        dimensions: &[Dimension],
        members: &[Member],
        scope: &mut Scope<'a>,
    ) -> Id {
        for (level, (dimension, &member)) in dimensions.iter().zip(members).enumerate() {
            if let ExprKind::Table(table) = &expr.kind {
                return self.tabled(table, expr.span, &dimensions[level..], &members[level..]);
            }
            let ExprKind::List(items) = &expr.kind else {
                break;
            };
            if items.len() != dimension.len() {
                let message = format!(
                    "this list has {}, but needs {}",
                    count(items.len(), "value"),
                    dimension.len()
                );
                return self.fail(Diagnostic::error(message).label(
                    expr.span,
                    format!("one for each of {}", dimension.describe()),
                ));
            }
            expr = &items[dimension.offset(member).unwrap_or(0)];
        }
        self.expr(expr, scope)
    }

    /// The element of an array that subscripts pick.
    pub(super) fn locate(
        &mut self,
        array: usize,
        subscripts: &'a [Expr],
        scope: &mut Scope<'a>,
    ) -> Option<usize> {
        if subscripts.len() != self.arrays[array].dimensions.len() {
            return None;
        }
        let mut element = 0;
        for (axis, subscript) in subscripts.iter().enumerate() {
            let member =
                self.member(subscript, self.arrays[array].dimensions[axis].labels, scope)?;
            element = self.narrow(array, axis, element, member, subscript.span)?;
        }
        Some(element)
    }

    fn narrow(
        &mut self,
        array: usize,
        axis: usize,
        so_far: usize,
        member: Member,
        span: Span,
    ) -> Option<usize> {
        let dimension = self.arrays[array].dimensions[axis];
        let offset = dimension
            .offset(member)
            .filter(|_| !self.arrays[array].elements.is_empty());
        if offset.is_none() && (self.errors.is_empty() || !self.arrays[array].elements.is_empty()) {
            let name = &self.arrays[array].source.decl.name.text;
            let error = Diagnostic::error(format!("this subscript of `{name}` is out of range"));
            self.fail(
                error
                    .label(span, format!("it reaches `{member}`"))
                    .help(format!("`{name}` has {}", dimension.describe())),
            );
        }
        Some(so_far * dimension.len() + offset?)
    }

    /// The elements on the left of an assignment, each with its value. Without subscripts it covers
    /// the whole array, and may use the variables of `declared`.
    pub(super) fn assignment(
        &mut self,
        assignment: &'a Assignment,
        scope: &mut Scope<'a>,
        declared: &'a [Binder],
    ) -> Vec<(usize, Id)> {
        let Some(array) = self.decls.values.get_index_of(&assignment.name.text) else {
            return Vec::new();
        };
        let dimensions = if assignment.binders.is_empty() {
            self.arrays[array].dimensions.clone()
        } else {
            Vec::new()
        };
        let mut values = Vec::new();
        self.for_each_element(
            array,
            &assignment.binders,
            scope,
            &mut |this, scope, element| {
                let members = members_of(&dimensions, element);
                let outer = scope.bindings.len();
                declared
                    .iter()
                    .zip(&members)
                    .for_each(|(binder, &member)| this.bind(binder, member, scope));
                values.push((
                    element,
                    this.entry(&assignment.value, &dimensions, &members, scope),
                ));
                scope.bindings.truncate(outer);
            },
        );
        values
    }

    /// Calls `visit` for each element of an array that the binders pick, or for all if there are
    /// none.
    pub(super) fn for_each_element(
        &mut self,
        array: usize,
        binders: &'a [Binder],
        scope: &mut Scope<'a>,
        visit: &mut dyn FnMut(&mut Self, &mut Scope<'a>, usize),
    ) {
        let dimensions = self.arrays[array].dimensions.clone();
        if binders.is_empty() {
            (0..self.arrays[array].elements.len()).for_each(|element| visit(self, scope, element));
        } else if binders.len() == dimensions.len() {
            self.combinations(
                binders,
                &dimensions,
                &mut Vec::new(),
                scope,
                &mut |this, scope, members| {
                    let mut places = binders.iter().zip(members).enumerate();
                    let element = places.try_fold(0, |at, (axis, (binder, &member))| {
                        this.narrow(array, axis, at, member, binder.span())
                    });
                    element
                        .into_iter()
                        .for_each(|element| visit(this, scope, element));
                },
            );
        }
    }
}

/// The index that arithmetic such as `a + 1` counts in: that of its first variable with labels.
fn labels_in<'a>(expr: &Expr, scope: &Scope<'a>) -> Option<&'a [Name]> {
    match (
        &expr.kind,
        expr.as_name().and_then(|name| scope.get(&name.text)),
    ) {
        (_, Some(Binding::Member(member))) => member.labels,
        (ExprKind::Chain(_, links), _) if matches!(links[0].0, Binary::Add | Binary::Sub) => expr
            .children()
            .into_iter()
            .find_map(|child| labels_in(child, scope)),
        _ => None,
    }
}
