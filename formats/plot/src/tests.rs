//! Whole figures, through the public interface.

use unicode_width::UnicodeWidthStr;

use super::scene::{Anchor, Item};
use super::*;

const AWKWARD: [f64; 14] = [
    0.0,
    -1.0,
    1.0,
    5e-324,
    1e-300,
    1e300,
    1e15,
    1e15 + 1.0,
    1.797_693_134_862e308,
    f64::MAX,
    f64::MIN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];

fn line(label: &str, colour: usize, points: Vec<Point>) -> Layer {
    Layer::Line {
        label: Some(label.to_owned()),
        colour,
        dashed: false,
        points,
    }
}

fn panel(layers: Vec<Layer>) -> Panel {
    Panel {
        x: Axis::new("time"),
        y: Axis::new("people"),
        layers,
    }
}

fn figure(panels: Vec<Panel>) -> Picture {
    Picture {
        title: String::new(),
        panels,
    }
}

fn fan(count: usize) -> Panel {
    panel(
        (0..count)
            .map(|k| line(&format!("I[{k}]"), k, vec![(0.0, 0.0), (1.0, k as f64)]))
            .collect(),
    )
}

/// One layer of each kind, with `text` wherever text can go.
fn everything(text: &str, a: f64, b: f64) -> Panel {
    let label = text.to_owned();
    let xs = vec![a, b];
    let ys = vec![b, a];
    let layers = vec![
        Layer::Heat {
            label: label.clone(),
            xs: xs.clone(),
            ys: ys.clone(),
            values: vec![a, b, a],
        },
        Layer::Regions {
            classes: vec![label.clone()],
            xs,
            ys,
            cells: vec![Some(0), None, Some(99)],
        },
        line(text, usize::MAX, vec![(a, a), (b, b), (a, b)]),
        Layer::Points {
            label: None,
            colour: 8,
            points: vec![(a, b)],
        },
        Layer::Marks {
            marks: vec![(a, a, label)],
        },
    ];
    Panel {
        x: Axis::new(text),
        y: Axis::new(text),
        layers,
    }
}

/// Evenly scattered over the unit square.
fn scatter(count: u32) -> impl Iterator<Item = Point> {
    (0..count).map(|i| {
        (
            (f64::from(i) * 0.754_877_666_246_7).fract(),
            (f64::from(i) * 0.569_840_290_998).fract(),
        )
    })
}

/// The text of the figure's SVG, which must be well formed.
fn texts(figure: &Picture) -> Vec<String> {
    let svg = figure.svg();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let elements = document
        .descendants()
        .filter(|node| node.has_tag_name("text"));
    elements
        .filter_map(|node| node.text().map(str::to_owned))
        .collect()
}

fn count(texts: &[String], wanted: &str) -> usize {
    texts.iter().filter(|text| *text == wanted).count()
}

fn assert_fits(panel: &Panel, columns: usize, rows: usize) {
    let chart = panel.terminal(columns, rows, false);
    assert!(chart.lines().count() <= rows.max(10), "{chart}");
    assert!(
        chart.lines().all(|line| line.width() <= columns.max(30)),
        "{chart}"
    );
}

#[test]
fn users_text_stays_text() {
    let label = "<&\"β'ж感]]>\u{0}\u{1b}\u{ffff}";
    let figure = Picture {
        title: label.to_owned(),
        panels: vec![everything(label, 1.0, 2.0)],
    };
    // The title, two axes, the colour bar, the legend, and the mark with its halo.
    assert_eq!(
        count(&texts(&figure), "<&\"β'ж感]]>\u{fffd}\u{fffd}\u{fffd}"),
        7
    );
    assert!(
        figure.panels[0]
            .terminal(80, 24, false)
            .chars()
            .all(|c| c == '\n' || !c.is_control())
    );
}

#[test]
fn long_text_stays_inside_the_picture() {
    for label in [
        "W".repeat(100_000),
        "a long label ".repeat(50),
        "感染".repeat(300),
    ] {
        let panels = vec![everything(&label, 1e15, 1e15 + 1e4), fan(300)];
        panels.iter().for_each(|panel| assert_fits(panel, 40, 12));
        let scene = layout::scene(&Picture {
            title: label,
            panels,
        });
        for item in &scene.items {
            let Item::Text(text) = item else { continue };
            let (at, limit) = if text.vertical {
                (text.at.1, scene.height)
            } else {
                (text.at.0, scene.width)
            };
            let start = match text.anchor {
                Anchor::Start => at,
                Anchor::Middle => at - text.width() / 2.0,
                Anchor::End => at - text.width(),
            };
            assert!(
                start >= 0.0 && start + text.width() <= limit && text.at.1 < scene.height,
                "{}",
                text.content
            );
        }
    }
}

#[test]
fn every_pair_of_awkward_numbers_gives_usable_axes() {
    for (a, b) in AWKWARD.into_iter().flat_map(|a| AWKWARD.map(|b| (a, b))) {
        for (log, range) in [
            (false, None),
            (true, None),
            (false, Some((a, b))),
            (true, Some((a, b))),
        ] {
            let axis = Axis {
                log,
                range,
                ..Axis::new("x")
            };
            let panel = Panel {
                x: axis.clone(),
                y: axis,
                layers: vec![line("I", 0, vec![(a, a), (b, b)])],
            };
            let (x, y) = scale::Scale::of(&panel);
            for scale in [x, y] {
                assert_eq!(
                    (scale.unit(scale.low), scale.unit(scale.high)),
                    (0.0, 1.0),
                    "{scale:?}"
                );
                assert!(
                    (2..=9).contains(&ticks::Ticks::new(scale, 8).major.len()),
                    "{scale:?}"
                );
            }
            assert_fits(&panel, 0, 0);
            let svg = figure(vec![panel]).svg();
            assert!(!svg.contains("NaN") && !svg.contains("inf"), "{a} {b}");
        }
    }
}

#[test]
fn degenerate_figures_render() {
    let mut figures = vec![
        Picture::default(),
        figure(vec![panel(vec![line("", 0, Vec::new())])]),
    ];
    figures.push(figure(vec![panel(vec![Layer::Heat {
        label: "".into(),
        xs: vec![],
        ys: vec![1.0],
        values: vec![],
    }])]));
    for (index, a) in AWKWARD.into_iter().enumerate() {
        let mut panel = everything("", a, AWKWARD[(5 * index + 4) % AWKWARD.len()]);
        panel.y.log = true;
        figures.push(figure(vec![panel]));
    }
    for figure in figures {
        assert!(!texts(&figure).is_empty());
        assert!(figure.png().unwrap().starts_with(b"\x89PNG"));
    }
}

#[test]
fn a_common_legend_is_drawn_once() {
    assert_eq!(count(&texts(&figure(vec![fan(2); 6])), "I[0]"), 1);
    assert_eq!(count(&texts(&figure(vec![fan(2), fan(3)])), "I[0]"), 2);
}

#[test]
fn the_legend_lists_each_label_once_and_only_classes_that_occur() {
    let classes = vec!["extinct".to_owned(), "endemic".to_owned()];
    let regions = Layer::Regions {
        classes,
        xs: vec![0.0],
        ys: vec![0.0],
        cells: vec![Some(1)],
    };
    let texts = texts(&figure(vec![panel(vec![
        regions,
        line("fold", 0, vec![]),
        line("fold", 0, vec![]),
    ])]));
    assert_eq!(
        ["extinct", "endemic", "fold"].map(|label| count(&texts, label)),
        [0, 1, 1]
    );
}

#[test]
fn a_cut_legend_accounts_for_every_series() {
    for output in [
        figure(vec![fan(300)]).svg(),
        fan(300).terminal(80, 24, true),
        fan(300).terminal(30, 10, false),
    ] {
        assert!(
            output.contains(&format!(
                "… and {} more",
                300 - output.matches("I[").count()
            )),
            "{output}"
        );
    }
}

#[test]
fn large_data_gives_a_small_svg() {
    let centres: Vec<f64> = (0..1000).map(f64::from).collect();
    let values = scatter(1_000_000).map(|(x, y)| x * y).collect();
    let heat = Layer::Heat {
        label: "R".into(),
        xs: centres.clone(),
        ys: centres,
        values,
    };
    let dots = |count| Layer::Points {
        label: None,
        colour: 0,
        points: scatter(count).collect(),
    };
    for layer in [heat, dots(100_000), dots(250_000)] {
        assert!(figure(vec![panel(vec![layer])]).svg().len() < 3_000_000);
    }
}

#[test]
fn the_png_shows_the_curve_on_white_at_twice_the_size_and_is_repeatable() {
    let figure = figure(vec![fan(1)]);
    let file = figure.png().unwrap();
    assert!(file == figure.png().unwrap() && figure.svg() == figure.svg());

    let mut reader = png::Decoder::new(std::io::Cursor::new(file))
        .read_info()
        .unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut bytes).unwrap();
    assert_eq!(f64::from(frame.width), 2.0 * layout::scene(&figure).width);
    assert_eq!(bytes[..3], style::PAPER);
    assert!(
        bytes
            .chunks(3)
            .filter(|pixel| *pixel == style::series(0))
            .count()
            > 1000
    );
}

#[test]
fn a_terminal_tells_series_apart_by_colour_or_else_by_letter() {
    let crossing = panel(vec![
        line("S", 0, vec![(0.0, 1.0), (1.0, 0.0)]),
        line("R", 1, vec![(0.0, 0.0), (1.0, 1.0)]),
    ]);
    let plain = crossing.terminal(60, 16, false);
    let rows: Vec<&str> = plain.lines().collect();
    assert!(
        rows[1].ends_with('R') && rows[11].ends_with('S') && rows[15] == "─S─ S   ─R─ R",
        "{plain}"
    );
    let coloured = crossing.terminal(60, 16, true);
    assert!(
        coloured.contains(style::terminal_code(1)) && coloured.matches('R').count() == 1,
        "{coloured}"
    );
}
