//! Tables, as aligned text and as CSV.

use anstyle::Style;
use sidecar::wording::printable;

/// The first column is aligned left, and the others right.
pub(crate) fn text(headings: &[impl AsRef<str>], rows: &[Vec<String>]) -> String {
    const HEADING: Style = Style::new().dimmed();
    let headings: Vec<String> =
        headings.iter().map(|heading| heading.as_ref().to_owned()).collect();
    let all = || std::iter::once(&headings).chain(rows);
    let widths: Vec<usize> = (0..headings.len())
        .map(|column| all().map(|row| printable(&row[column]).chars().count()).max().unwrap_or(0))
        .collect();
    let line = |row: &Vec<String>| {
        let cell = |(column, (text, &width)): (usize, (&String, &usize))| match printable(text) {
            text if column == 0 => format!("  {text:<width$}"),
            text => format!("  {text:>width$}"),
        };
        row.iter().zip(&widths).enumerate().map(cell).collect::<String>().trim_end().to_owned()
    };
    rows.iter().fold(format!("{HEADING}{}{HEADING:#}\n", line(&headings)), |table, row| {
        table + &line(row) + "\n"
    })
}

/// RFC 4180, with line feeds.
pub(crate) fn csv(headings: &[impl AsRef<str>], rows: &[Vec<String>]) -> String {
    let headings: Vec<String> =
        headings.iter().map(|heading| heading.as_ref().to_owned()).collect();
    std::iter::once(&headings)
        .chain(rows)
        .map(|row| row.iter().map(|cell| csv_cell(cell)).collect::<Vec<_>>().join(",") + "\n")
        .collect()
}

/// A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
/// A terminal would obey control characters, so those are replaced.
fn csv_cell(text: &str) -> String {
    let is_layout = |letter: char| matches!(letter, '\t' | '\r' | '\n');
    let shown = |letter: char| {
        if is_layout(letter) { letter.to_string() } else { printable(&letter.to_string()) }
    };
    let text: String = text.chars().map(shown).collect();
    let is_formula =
        text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
            && text.parse::<f64>().is_err();
    let text = if is_formula { format!("'{text}") } else { text };
    if text.contains([',', ';', '"', '\r', '\n', '\t']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}
