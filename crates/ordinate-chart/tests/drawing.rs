//! The words and numbers on a chart.

use ordinate_chart::{COLOURS, Chart, Scale, Series, Shape};

/// The labels of the vertical ticks, for a line through `heights`.
fn ticks(scale: Scale, heights: &[f64]) -> Vec<String> {
    let shape = Shape::Line(heights.iter().map(|&height| (0.0, height)).collect());
    let series = vec![Series { name: None, colour: COLOURS[0], shape }];
    let chart = Chart { title: None, horizontal: ("x".into(), Scale::Count), vertical: ("y".into(), scale), series };
    let svg = chart.to_svg().unwrap();
    assert!(!svg.contains("NaN"), "{svg}");
    let labels = svg.split("<text").filter(|element| element.contains(r#"text-anchor="end""#));
    labels.map(|element| element.lines().nth(1).unwrap().to_owned()).collect()
}

#[test]
fn ticks_are_round_numbers() {
    assert_eq!(ticks(Scale::Linear, &[0.0, 0.5]), ["0", "0.1", "0.2", "0.3", "0.4", "0.5"]);
    assert_eq!(ticks(Scale::Count, &[1.0, 3.0]), ["1", "2", "3"]);
    assert_eq!(ticks(Scale::Logarithmic, &[1e-6, 1e-2]), ["1e-6", "1e-5", "0.0001", "0.001", "0.01"]);
}

#[test]
fn points_that_a_scale_cannot_show_do_not_stretch_it() {
    let heights = [1.0, 10.0, 0.0, -5.0, f64::NAN, f64::INFINITY];
    assert_eq!(ticks(Scale::Logarithmic, &heights), ["1", "2", "5", "10"]);
}
