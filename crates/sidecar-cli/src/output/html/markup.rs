//! The pieces that every part of the page is made of.

use std::fmt;

use crate::output::explanation::Table;

/// Text that stays text, in an element or in a quoted attribute.
pub(super) struct Escaped<'a>(pub(super) &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            _ => write!(
                f,
                "{}",
                if letter.is_control() && letter != '\t' { '\u{fffd}' } else { letter }
            ),
        })
    }
}

/// `text` cut to so many characters.
pub(super) fn shortened(text: &str, most: usize) -> String {
    text.chars().take(most).chain(text.chars().nth(most).map(|_| '…')).collect()
}

pub(super) fn section(title: &str, about: &str, body: &str) -> String {
    format!(
        "<section>\n<h2>{}</h2>\n<p class=\"about\">{}</p>\n{body}</section>\n",
        Escaped(title),
        Escaped(about)
    )
}

/// `bars` gives each row's first cell a bar of that share.
pub(super) fn table((headings, rows): &Table, bars: &[f64]) -> String {
    let headings: String =
        headings.iter().map(|heading| format!("<th>{}</th>", Escaped(heading))).collect();
    let row = |(index, row): (usize, &Vec<String>)| {
        let cells: String = row.iter().map(|cell| format!("<td>{}</td>", Escaped(cell))).collect();
        format!(
            "<tr style=\"--share:{:.1}%\">{cells}</tr>\n",
            100.0 * bars.get(index).unwrap_or(&0.0)
        )
    };
    format!(
        "<div class=\"scroll\"><table>\n<tr>{headings}</tr>\n{}</table></div>\n",
        rows.iter().enumerate().map(row).collect::<String>()
    )
}
