//! The rates as a bar chart, in SVG.

use crate::report::Report;

const LABELS: f64 = 330.0;
const BARS: f64 = 400.0;
const ROW: usize = 24;

pub fn draw(report: &Report) -> String {
    let ceiling = report.ceiling();
    let scale = BARS / report.rows.iter().map(|row| row.rate()).fold(ceiling, f64::max);
    let (width, height) = (LABELS + BARS + 70.0, ROW * (report.rows.len() + 2));
    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        format!(r#"<text x="{LABELS}" y="16" font-weight="bold">Transactions a second</text>"#),
    ];
    let x = LABELS + ceiling * scale;
    lines.push(format!(
        r#"<path d="M{x:.0} {ROW}V{}" stroke="gray" stroke-dasharray="4"/>"#,
        height - ROW
    ));
    lines.push(format!(
        r#"<text x="{x:.0}" y="{}" text-anchor="middle" fill="gray">signature ceiling</text>"#,
        height - 8
    ));
    for (at, row) in report.rows.iter().enumerate() {
        let (top, length) = (ROW * (at + 1), row.rate() * scale);
        let (baseline, colour) = (top + 14, if row.peer { "darkorange" } else { "steelblue" });
        lines.push(format!(
            r#"<text x="{}" y="{baseline}" text-anchor="end">{}</text>"#,
            LABELS - 8.0,
            row.label()
        ));
        lines.push(format!(
            r#"<rect x="{LABELS}" y="{top}" width="{length:.0}" height="18" fill="{colour}"/>"#
        ));
        lines.push(format!(
            r#"<text x="{:.0}" y="{baseline}">{:.0}</text>"#,
            LABELS + length + 6.0,
            row.rate()
        ));
    }
    lines.join("\n") + "\n</svg>\n"
}
