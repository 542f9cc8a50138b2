//! Names that are free to use, in a format with its own rules.

use std::collections::{HashMap, HashSet};

#[derive(Clone, Default)]
pub struct Namespace {
    taken: HashSet<String>,
    /// The last number that was put after each name.
    copies: HashMap<String, usize>,
}

impl Namespace {
    pub fn without<S: Into<String>>(taken: impl IntoIterator<Item = S>) -> Self {
        Self {
            taken: taken.into_iter().map(Into::into).collect(),
            copies: HashMap::new(),
        }
    }

    pub fn has(&self, name: &str) -> bool {
        self.taken.contains(name)
    }

    /// `wanted`, with a number after it if it is taken.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_string();
        while !self.taken.insert(name.clone()) {
            let copy = self.copies.entry(wanted.to_string()).or_insert(1);
            *copy += 1;
            name = format!("{}_{copy}", wanted.trim_end_matches('_'));
        }
        name
    }

    /// A name for each of `wanted`, in the form that `adapt` gives. Those that need no change
    /// choose first.
    pub fn claim(&mut self, wanted: &[&str], adapt: impl Fn(&str) -> String) -> Vec<String> {
        let mut keep =
            |name: &&str| (adapt(name) == *name && !self.has(name)).then(|| self.fresh(name));
        let kept: Vec<Option<String>> = wanted.iter().map(&mut keep).collect();
        kept.into_iter()
            .zip(wanted)
            .map(|(kept, name)| kept.unwrap_or_else(|| self.fresh(&adapt(name))))
            .collect()
    }
}

const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "omicron", "pi", "rho", "sigma", "sigma", "tau", "upsilon", "phi",
    "chi", "psi", "omega",
];

/// A Greek letter's name, with a capital if the letter is one.
pub fn greek_name(letter: char) -> Option<String> {
    match letter {
        'α'..='ω' => Some(GREEK[letter as usize - 'α' as usize].to_string()),
        'Α'..='Ω' => {
            let name = GREEK[letter as usize - 'Α' as usize];
            Some(name[..1].to_uppercase() + &name[1..])
        }
        'µ' => Some("mu".to_string()),
        _ => None,
    }
}

pub fn is_greek_name(word: &str) -> bool {
    GREEK
        .iter()
        .any(|name| word.eq_ignore_ascii_case(name) && word[1..] == name[1..])
}

pub fn subscript_digit(c: char) -> Option<char> {
    char::from_digit((c as u32).wrapping_sub('₀' as u32), 10)
}

/// A name in ASCII letters, digits and underscores: `β₁[young]` becomes `beta1_young`.
pub fn ascii(name: &str) -> String {
    let spell = |c: char| match c {
        ']' | ' ' => String::new(),
        _ if c.is_ascii_alphanumeric() => c.to_string(),
        _ if c.is_ascii() => "_".to_string(),
        _ => greek_name(c)
            .or(subscript_digit(c).map(String::from))
            .unwrap_or_else(|| format!("u{:04x}", c as u32)),
    };
    name.chars().map(spell).collect()
}
