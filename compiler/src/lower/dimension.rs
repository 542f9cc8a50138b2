//! The dimensions of arrays, and their members.

use crate::diagnostic::list;
use crate::syntax::ast::Name;

/// A run of whole numbers or, counted from 1, of the labels of an index.
#[derive(Clone, Copy)]
pub struct Dimension<'a> {
    pub labels: Option<&'a [Name]>,
    pub first: i64,
    pub last: i64,
}

#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub labels: Option<&'a [Name]>,
    pub position: i64,
}

impl<'a> Dimension<'a> {
    pub const EMPTY: Self = Self {
        labels: None,
        first: 1,
        last: 0,
    };

    pub fn len(self) -> usize {
        (self.last - self.first + 1).max(0) as usize
    }

    pub fn has_labels(self) -> bool {
        self.labels.is_some()
    }

    pub fn member(self, offset: usize) -> Member<'a> {
        Member {
            labels: self.labels,
            position: self.first + offset as i64,
        }
    }

    /// A label is looked up by its text, so one index may name some of the members of another.
    pub fn offset(self, member: Member) -> Option<usize> {
        let position = match (self.labels, member.labels) {
            (Some(labels), Some(other)) if !std::ptr::eq(labels, other) => {
                position_of(labels, member.label()?)?
            }
            (None, Some(_)) => return None,
            _ => member.position,
        };
        (self.first..=self.last)
            .contains(&position)
            .then(|| (position - self.first) as usize)
    }

    pub fn describe(self) -> String {
        match self.labels {
            Some(_) => list((0..self.len()).map(|offset| self.member(offset).to_string())),
            None => format!("{} to {}", self.first, self.last),
        }
    }
}

impl<'a> Member<'a> {
    pub fn label(self) -> Option<&'a str> {
        Some(
            &self
                .labels?
                .get(usize::try_from(self.position - 1).ok()?)?
                .text,
        )
    }
}

impl std::fmt::Display for Member<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.label() {
            Some(label) => f.write_str(label),
            None => write!(f, "{}", self.position),
        }
    }
}

pub fn element_name(name: &str, members: &[Member]) -> String {
    if members.is_empty() {
        return name.to_string();
    }
    format!(
        "{name}[{}]",
        members
            .iter()
            .map(Member::to_string)
            .collect::<Vec<_>>()
            .join(",")
    )
}

pub fn position_of(labels: &[Name], label: &str) -> Option<i64> {
    labels
        .iter()
        .position(|name| name.text == label)
        .map(|at| at as i64 + 1)
}

/// The members that pick one element of an array, which is stored row by row.
pub fn members_of<'a>(dimensions: &[Dimension<'a>], mut element: usize) -> Vec<Member<'a>> {
    let mut members = Vec::with_capacity(dimensions.len());
    for dimension in dimensions.iter().rev() {
        members.push(dimension.member(element % dimension.len()));
        element /= dimension.len();
    }
    members.reverse();
    members
}

pub fn same_kind(a: Member, b: Member) -> bool {
    a.labels
        .zip(b.labels)
        .is_none_or(|(a, b)| std::ptr::eq(a, b))
}
