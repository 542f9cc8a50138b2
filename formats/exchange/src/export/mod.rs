//! A model in the formats of other programs.

mod dot;
mod latex;
mod parts;
mod rust;
mod sbml;
mod subject;

pub use self::dot::write as dot;
pub use self::latex::write as latex;
pub use self::rust::write as rust;
pub use self::sbml::write as sbml;
pub use self::subject::Subject;
