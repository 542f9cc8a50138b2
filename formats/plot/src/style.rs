//! Colours, dash patterns and type sizes. Lengths are in SVG pixels.

pub type Rgb = [u8; 3];

pub const INK: Rgb = [0x1a; 3];
pub const PAPER: Rgb = [0xff; 3];
pub const GRID: Rgb = [0xe9; 3];
pub const MISSING: Rgb = [0xbb; 3];

pub const TITLE_SIZE: f64 = 15.0;
pub const LABEL_SIZE: f64 = 13.0;
pub const SMALL_SIZE: f64 = 11.5;
/// The distance between baselines, as a share of the font size.
pub const LEADING: f64 = 1.3;

pub const CURVE_WIDTH: f64 = 1.7;
pub const RULE_WIDTH: f64 = 1.0;
pub const MARKER_RADIUS: f64 = 3.0;

/// The Okabe-Ito palette, strongest first and without its yellow, which vanishes on white. Beside
/// each colour is its terminal code; black becomes the default foreground, since the terminal may
/// be dark.
const SERIES: [(Rgb, &str); 7] = [
    ([0x00, 0x72, 0xb2], "38;5;32"),
    ([0xd5, 0x5e, 0x00], "38;5;166"),
    ([0x00, 0x9e, 0x73], "38;5;36"),
    ([0xcc, 0x79, 0xa7], "38;5;175"),
    ([0xe6, 0x9f, 0x00], "38;5;178"),
    ([0x56, 0xb4, 0xe9], "38;5;117"),
    ([0x00, 0x00, 0x00], "39"),
];

/// For each pass through the palette, the patterns of an ordinary and of a dashed line. Round caps
/// lengthen each dash by the line's width.
const DASHES: [[&[f64]; 2]; 4] = [
    [&[], &[5.0, 4.5]],
    [&[9.0, 3.5, 0.1, 3.5], &[3.0, 3.5, 0.1, 3.5]],
    [&[0.1, 3.4], &[0.1, 3.4, 0.1, 8.0]],
    [&[12.0, 4.0], &[6.0, 3.5, 0.1, 3.5, 0.1, 3.5]],
];

/// Light colours. Hue alone does not separate pale colours for red-green colour-blind readers, so
/// these also differ in lightness and along the blue-yellow axis.
const REGIONS: [Rgb; 7] = [
    [0xbd, 0xe8, 0xfe],
    [0xed, 0xcd, 0x65],
    [0xa5, 0xc5, 0xa5],
    [0xd6, 0xb7, 0xca],
    [0xf4, 0xf7, 0xca],
    [0x7c, 0xaf, 0xef],
    [0xd4, 0xcb, 0x92],
];

pub const REGION_COLOURS: usize = REGIONS.len();

pub fn series(colour: usize) -> Rgb {
    SERIES[colour % SERIES.len()].0
}

/// The parameters of the escape sequence that selects a series' colour.
pub fn terminal_code(colour: usize) -> &'static str {
    SERIES[colour % SERIES.len()].1
}

pub fn dashes(colour: usize, dashed: bool) -> &'static [f64] {
    DASHES[colour / SERIES.len() % DASHES.len()][usize::from(dashed)]
}

/// Markers have no dashes to vary, so every other pass through the palette draws them as rings.
pub fn is_hollow(colour: usize) -> bool {
    colour / SERIES.len() % 2 == 1
}

pub fn region(class: usize) -> Rgb {
    REGIONS[class % REGIONS.len()]
}

pub fn viridis(unit: f64) -> Rgb {
    colorous::VIRIDIS.eval_continuous(unit).into_array()
}

/// A series' colour, thinned with white: less so over an area that is pale already.
pub fn pale(colour: usize, is_second: bool) -> Rgb {
    series(colour).map(|part| u8::MAX - (u8::MAX - part) / if is_second { 2 } else { 4 })
}
