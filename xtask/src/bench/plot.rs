//! Draws edit cost against program size.

use super::count;

/// A name, and points of statements and seconds.
pub(super) type Line = (&'static str, Vec<(f64, f64)>);

const COLOURS: [&str; 3] = ["#1f5fbf", "#157a3c", "#c0271d"];
const TIMES: [&str; 7] = ["10 µs", "100 µs", "1 ms", "10 ms", "100 ms", "1 s", "10 s"];

pub(super) fn log_log(lines: &[Line]) -> String {
    let x = |statements: f64| 80.0 + 190.0 * (statements.log10() - 3.0);
    let y = |seconds: f64| 310.0 - 45.0 * (seconds.log10() + 5.0);
    let mut svg = "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"640\" height=\"360\" \
        font-family=\"sans-serif\" font-size=\"13\">\n\
        <rect width=\"640\" height=\"360\" fill=\"white\"/>\n\
        <text x=\"80\" y=\"22\">Median time of an edit that changes the result</text>\n\
        <text x=\"315\" y=\"350\" text-anchor=\"middle\">statements</text>\n"
        .to_owned();
    for (label, power) in TIMES.iter().zip(-5..) {
        let level = y(10f64.powi(power));
        svg += &format!(
            "<path d=\"M80 {level:.0}H555\" stroke=\"#ddd\"/>\
             <text x=\"72\" y=\"{:.0}\" text-anchor=\"end\">{label}</text>\n",
            level + 4.0
        );
    }
    for &(statements, _) in &lines[0].1 {
        svg += &format!(
            "<text x=\"{:.0}\" y=\"330\" text-anchor=\"middle\">{}</text>\n",
            x(statements),
            count(statements as usize)
        );
    }
    for ((name, points), colour) in lines.iter().zip(COLOURS) {
        let placed: Vec<String> = points
            .iter()
            .map(|&(statements, seconds)| format!("{:.0} {:.0}", x(statements), y(seconds)))
            .collect();
        svg += &format!(
            "<path d=\"M{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\"/>\n",
            placed.join("L")
        );
        svg.extend(points.iter().map(|&(statements, seconds)| {
            format!(
                "<circle cx=\"{:.0}\" cy=\"{:.0}\" r=\"3\" fill=\"{colour}\"/>\n",
                x(statements),
                y(seconds)
            )
        }));
        svg.extend(points.last().map(|&(_, seconds)| {
            format!(
                "<text x=\"564\" y=\"{:.0}\" fill=\"{colour}\">{name}</text>\n",
                y(seconds) + 4.0
            )
        }));
    }
    svg + "</svg>\n"
}
