//! The kernel that says how a solution stands to each switch that it could slide along.

use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Graph, Id};
use modelc_compiler::system::{Controls, Slide, Switched};

/// The formulas of a [`Slide`], in the order in which they are listed.
const FORMULAS: usize = 6;

pub(crate) struct SlideKernels {
    pub places: Vec<Place>,
    /// For each slide its formulas, and after all those each one's guard and the size of its terms.
    pub function: Function,
}

#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub controls: Controls,
    pub switch: Option<usize>,
    pub is_shared: bool,
}

impl SlideKernels {
    /// The speeds come last.
    pub fn formulas(slides: &[Slide]) -> Vec<[Id; FORMULAS]> {
        slides
            .iter()
            .map(|s| {
                [
                    s.level,
                    s.side,
                    s.is_over,
                    s.is_ambiguous,
                    s.speeds[0],
                    s.speeds[1],
                ]
            })
            .collect()
    }

    /// Of the formulas above, those by which a slide ends.
    pub fn without_speeds(formulas: &[Id]) -> impl Iterator<Item = Id> {
        formulas
            .chunks_exact(FORMULAS)
            .flat_map(|own| &own[..FORMULAS - 2])
            .copied()
    }

    /// `formulas` are those above, in terms of the modes.
    pub fn new(graph: &mut Graph, slides: &[Slide], switched: &Switched, formulas: &[Id]) -> Self {
        let place = |slide: &Slide| {
            let switch = switched
                .users
                .get(&slide.origin)
                .and_then(|switches| switches.first().copied());
            Place {
                controls: slide.controls,
                switch,
                is_shared: slide.is_shared,
            }
        };
        let places: Vec<Place> = slides.iter().map(place).collect();
        let mut roots = formulas.to_vec();
        for switch in places
            .iter()
            .map(|place| place.switch.map(|k| switched.switches[k]))
        {
            roots.extend(switch.map_or([Id::NAN; 2], |switch| {
                [switch.guard, graph.term_sizes(&[switch.level])[0]]
            }));
        }
        Self {
            places,
            function: Function::new(graph, &roots, Engine::Tiered),
        }
    }
}

/// One slide's formulas at an instant.
pub(crate) struct Reading {
    pub level: f64,
    pub side: f64,
    pub is_over: bool,
    pub is_ambiguous: bool,
    pub below: f64,
    pub above: f64,
    /// The level or its negative while the solution is free, and otherwise NaN.
    pub guard: f64,
    pub size: f64,
}

impl Reading {
    pub fn of(k: usize, values: &[f64]) -> Self {
        let (formulas, rest) = values.split_at(values.len() / (FORMULAS + 2) * FORMULAS);
        let [level, side, is_over, is_ambiguous, below, above] = formulas.as_chunks().0[k];
        let [guard, size] = rest.as_chunks().0[k];
        // Speeds that are undefined hold nothing.
        let is_over = is_over != 0.0 || side.is_nan();
        Self {
            level,
            side,
            is_over,
            is_ambiguous: is_ambiguous > 0.0,
            below,
            above,
            guard,
            size,
        }
    }
}
