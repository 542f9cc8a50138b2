//! What a picture shows, with nothing of how it is drawn.

/// More panels than this are too small to read.
pub const MOST_PANELS: usize = 16;

/// A titled grid of panels. A legend that is the same for all of them is drawn once.
#[derive(Clone, Debug, Default)]
pub struct Picture {
    pub title: String,
    pub panels: Vec<Panel>,
}

impl Picture {
    /// Puts the values on a logarithmic axis, except in maps and residuals.
    pub fn use_log_scale(&mut self) {
        let is_map = |layer: &Layer| matches!(layer, Layer::Heat { .. });
        self.panels
            .iter_mut()
            .filter(|panel| !panel.layers.iter().any(is_map))
            .for_each(|panel| panel.y.log = !panel.y.is_signed);
    }
}

/// One pair of axes. Layers are drawn in order, except that marks always come on top.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    pub x: Axis,
    pub y: Axis,
    pub layers: Vec<Layer>,
}

#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub label: String,
    /// Values that are not positive are left out of a log axis.
    pub log: bool,
    /// A log axis goes no lower than this.
    pub log_floor: Option<f64>,
    /// The sign is what matters, so a request for logarithms does not apply.
    pub is_signed: bool,
    /// The ends, in either order; data beyond them is clipped. `None` fits the data, as does an end
    /// that the axis cannot show.
    pub range: Option<(f64, f64)>,
}

impl Axis {
    pub fn new(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            ..Self::default()
        }
    }
}

/// Layers with equal labels share one legend entry. `colour` indexes the palette and may be any
/// number.
#[derive(Clone, Debug)]
pub enum Layer {
    /// A curve, broken at every point that is not finite.
    Line {
        label: Option<String>,
        colour: usize,
        dashed: bool,
        points: Vec<(f64, f64)>,
    },
    /// A pale area between a lower and an upper edge, as `(x, low, high)` with `x` rising. A second
    /// of one colour is darker.
    Band {
        colour: usize,
        rows: Vec<(f64, f64, f64)>,
    },
    /// Dots, which shrink as they grow in number.
    Points {
        label: Option<String>,
        colour: usize,
        points: Vec<(f64, f64)>,
    },
    /// Special points, each with a short label.
    Marks { marks: Vec<(f64, f64, String)> },
    /// A continuous map with a colour bar. `xs` and `ys` are cell centres, in any order and
    /// spacing, and the values are `values[iy * xs.len() + ix]`. NaN is grey.
    Heat {
        label: String,
        xs: Vec<f64>,
        ys: Vec<f64>,
        values: Vec<f64>,
    },
    /// A map of up to seven classes, laid out like `Heat`. `None` is left blank.
    Regions {
        classes: Vec<String>,
        xs: Vec<f64>,
        ys: Vec<f64>,
        cells: Vec<Option<usize>>,
    },
}

pub(crate) type Point = (f64, f64);
